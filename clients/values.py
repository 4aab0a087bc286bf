"""What the SDK hands out. Numbers are `Decimal`, and a time is in microseconds since the epoch."""

from decimal import Decimal
from typing import NamedTuple

from msgspec import Struct, field

from clients.errors import InvalidOrder
from clients.formats.numbers import Direction, Number, to_step
from protocol.decimals import DecimalError
from protocol.values import Side


class _Value(Struct, gc=False):
    pass


class Instrument(_Value):
    symbol: str
    tick: Decimal
    lot: Decimal
    maker_fee_bps: Decimal
    taker_fee_bps: Decimal
    base: str = ""  # The asset of its quantities,
    quote: str = ""  # and that of its prices and fees.
    allocation: str = "time"

    def round_price(self, price: Number, direction: Direction = "nearest") -> Decimal:
        """The price on the tick: the `nearest`, or the next one `down` or `up`."""
        return _rounded("price", price, self.tick, direction)

    def round_quantity(self, quantity: Number, direction: Direction = "down") -> Decimal:
        """The quantity in whole lots, by default never more than was given."""
        return _rounded("quantity", quantity, self.lot, direction)


def _rounded(name: str, value: Number, step: Decimal, direction: Direction) -> Decimal:
    try:
        return to_step(value, step, direction)
    except DecimalError as error:
        raise InvalidOrder(f"bad_{name}", f"{name}: {error}") from None


class Level(NamedTuple):
    price: Decimal
    quantity: Decimal
    orders: int


class Depth(_Value):
    symbol: str
    bids: list[Level]
    asks: list[Level]


class Best(_Value):
    symbol: str
    bid: Level | None
    ask: Level | None


class Trade(_Value):
    """`side` is the taker's. An auction has none."""

    symbol: str
    trade_id: int
    time: int
    price: Decimal
    quantity: Decimal
    side: Side | None
    taker_order_id: int
    maker_order_id: int


class Candle(_Value):
    time: int
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal
    notional: Decimal
    trades: int


class Ticker(_Value):
    """The trading from `since` to `until`. `previous_close` is the last price before it, and
    `change` runs from `open` to `last_price`. Unless `complete_from` is 0, the figures may lack
    trades from before that time."""

    symbol: str
    since: int
    until: int
    last_price: Decimal | None
    previous_close: Decimal | None
    open: Decimal | None = None
    high: Decimal | None = None
    low: Decimal | None = None
    change: Decimal | None = None
    average_price: Decimal | None = None
    volume: Decimal = Decimal(0)
    notional: Decimal = Decimal(0)
    trades: int = 0
    complete_from: int = 0


class Statistics(_Value):
    symbol: str
    phase: str
    submitted_orders: int
    resting_orders: int
    trades: int
    volume: Decimal
    notional: Decimal
    average_price: Decimal | None
    bid_volume: Decimal
    ask_volume: Decimal
    best_bid: Decimal | None
    best_ask: Decimal | None
    spread: Decimal | None
    last_price: Decimal | None
    day: Candle | None


class Status(_Value):
    """The phase and, in a call, what an uncross would trade now."""

    symbol: str
    phase: str
    price: Decimal | None
    volume: Decimal
    surplus: Decimal
    call_ends: int | None


class Order(_Value):
    """`state` is waiting (a stop), accepted, replaced, partly_filled, filled or cancelled."""

    order_id: int
    client_id: str
    symbol: str
    side: Side
    price: Decimal | None
    open: Decimal
    filled: Decimal
    time: int
    state: str
    reason: str
    tif: str
    stp: str
    post_only: bool
    display: Decimal | None
    stop: Decimal | None
    expires: int | None
    to_limit: bool = False
    notional: Decimal | None = None  # What its fills came to, before fees.
    average_price: Decimal | None = None
    min_quantity: Decimal | None = None
    spend: Decimal | None = None
    trail: Decimal | None = None
    linked: int | None = None  # The other order of a one-cancels-other pair.
    quantity: Decimal | None = None  # What has filled, is open or was cancelled.


class Holding(_Value):
    quantity: Decimal
    held: Decimal
    realised: Decimal
    unrealised: Decimal


class AssetBalance(_Value):
    """`held` is the part of `total` that a funded account's open orders need."""

    total: Decimal
    held: Decimal


class Limit(_Value):
    """An empty account or symbol means every one."""

    name: str
    value: Decimal
    account: str
    symbol: str


class Balance(_Value):
    account: str
    role: str
    funded: bool
    suspended: bool
    cash: Decimal
    held: Decimal
    fees: Decimal
    profit: Decimal
    open_orders: int
    holdings: dict[str, Holding]
    limits: list[Limit]
    assets: dict[str, AssetBalance] = field(default_factory=dict)


class Standing(_Value):
    """Accounts with the same profit share a rank. `label` is the owner's name as it was typed."""

    account: str
    profit: Decimal
    fills: int
    rank: int = 0
    label: str = ""


class Round(_Value):
    """`closes` is when the round clock runs out, and `marks` are what positions are valued at."""

    number: int
    started: int
    ended: int | None
    closes: int | None
    marks: dict[str, Decimal]


class Report(_Value):
    """`sequence` counts the account's reports from 1 without gaps."""

    sequence: int
    time: int


class OrderReport(Report):
    order_id: int
    client_id: str
    symbol: str


class Accepted(OrderReport):
    side: Side
    quantity: Decimal
    price: Decimal | None


class Fill(OrderReport):
    """`liquidity` is maker, taker or auction. `filled` and `open` are the order's, after this."""

    side: Side
    trade_id: int
    other_order_id: int
    price: Decimal
    quantity: Decimal
    liquidity: str
    filled: Decimal
    open: Decimal
    fee: Decimal


class Cancelled(OrderReport):
    quantity: Decimal
    reason: str


class Replaced(OrderReport):
    quantity: Decimal
    price: Decimal | None


class Triggered(OrderReport):
    pass


class Rejected(Report):
    code: str
    text: str


class Done(Report):
    """A cancel-all or an operator's command was carried out, or a new round reset the account."""


class PhaseChanged(Report):
    """`quantity` is what an uncross traded at `price`."""

    symbol: str
    phase: str
    price: Decimal | None
    quantity: Decimal


class Resync(Report):
    """The reports up to `sequence` that have not come yet are gone. These orders were then open."""

    orders: list[Order]


class Outcome(_Value):
    """Where an order stood when the command that named it had run.

    `filled`, `fills` and `average_price` are of what that command traded. `reason` says why the
    order was cancelled.
    """

    order_id: int
    client_id: str
    symbol: str
    state: str
    reason: str
    price: Decimal | None
    open: Decimal
    filled: Decimal
    fills: list[Fill]
    average_price: Decimal | None = None


class OcoOutcome(NamedTuple):
    """The two orders of a one-cancels-other pair. As an order, it stands for the limit order."""

    limit: Outcome
    stop: Outcome

    @property
    def order_id(self) -> int:
        return self.limit.order_id

    @property
    def symbol(self) -> str:
        return self.limit.symbol
