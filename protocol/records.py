"""The things that replies and the feed describe."""

from protocol.commands import StatedTerms
from protocol.values import Outbound, Side


class Instrument(Outbound):
    symbol: str
    price_decimals: int
    quantity_decimals: int
    tick: int
    lot: int
    maker_ppm: int
    taker_ppm: int
    base: str = ""  # Empty for an asset named after the symbol.
    quote: str = ""  # Empty for the venue's currency.
    allocation: str = "time"


class OrderInfo(Outbound):
    """`state` is waiting (a stop), accepted, replaced, partly_filled, filled or cancelled."""

    order_id: int
    client_id: str
    symbol: str
    side: Side
    price: int | None
    open: int
    filled: int
    time: int
    state: str
    reason: str  # Why it was cancelled.
    tif: str
    stp: str
    post_only: bool
    display: int | None
    stop: int | None
    expires: int | None
    terms: StatedTerms | None = None  # All of them, with those that have no field above.
    notional: str | None = None  # What its fills came to, before fees. Unknown if 1.0 made any.
    average_price: str | None = None
    linked: int | None = None  # The other order of a one-cancels-other pair.
    quantity: int | None = None  # What has filled, is open or was cancelled, where that is known.


class Trade(Outbound):
    """`side` is the taker's. An auction has none, and lists the buy order as the taker."""

    trade_id: int
    time: int
    price: int
    quantity: int
    side: Side | None
    taker_order_id: int
    maker_order_id: int


class Candle(Outbound):
    time: int  # When its period starts.
    open: int
    high: int
    low: int
    close: int
    volume: str
    notional: str
    trades: int


class Statistics(Outbound):
    """Counts and volumes are since the instrument was listed; `day` is today's trading."""

    symbol: str
    phase: str
    submitted_orders: int
    resting_orders: int
    trades: int
    volume: str
    notional: str
    average_price: str | None
    bid_volume: str
    ask_volume: str
    best_bid: int | None
    best_ask: int | None
    last_price: int | None
    day: Candle | None


class Holding(Outbound):
    """A position, with profit by average cost and marked at the last trade, before fees."""

    symbol: str
    quantity: str
    held: str  # By a funded account's open sell orders.
    realised: str
    unrealised: str


class AssetBalance(Outbound):
    asset: str
    total: str
    held: str  # By a funded account's open orders, in every instrument.


class Limit(Outbound):
    name: str
    value: str
    account: str
    symbol: str


class Balance(Outbound):
    """`profit` is realised plus unrealised, less fees."""

    account: str
    role: str
    funded: bool
    suspended: bool
    cash: str
    held: str  # By a funded account's open buy orders.
    fees: str
    profit: str
    open_orders: int
    holdings: list[Holding]
    limits: list[Limit]
    assets: list[AssetBalance] = []  # noqa: RUF012  msgspec copies it.
    house: bool = False
    label: str = ""


class Standing(Outbound):
    """Accounts with the same profit share a rank."""

    account: str
    profit: str
    fills: int
    rank: int = 0
    label: str = ""


class ConnectionInfo(Outbound):
    peer: str
    account: str
    mode: str
    subscriptions: int
    backlog_bytes: int
