"""The engine's whole state as plain data: what a snapshot stores and the state hash covers.

This is a stored format. Add fields only at the end, with defaults. Integers that may outgrow
MessagePack's 64 bits are decimal strings.
"""

from msgspec import Struct

from protocol.commands import Terms
from protocol.records import Instrument, Trade
from protocol.rounds import Round, RoundPosition


class Stored(Struct, array_like=True, gc=False):
    pass


class OrderImage(Stored):
    id: int
    time: int
    client_id: str
    symbol: str
    buys: bool
    price: int
    open: int
    shown: int
    filled: int
    tif: str
    terms: Terms | None
    state: str
    reason: str
    notional: str | None = None  # Of its fills, if there are any and that is known.
    linked: int = 0
    stop: int = 0  # Of a trailing stop: where it started,
    best_trade: int = 0  # and while it waits, the best trade since it was placed.
    cancelled: int = 0  # What was open when it was cancelled, if that is known.
    is_deferred: bool = False  # A stop that has fired, and has yet to run.


class PositionImage(Stored):
    asset: str
    quantity: str  # In the asset's own decimals.
    cost: str
    realised: str
    unpriced_gain: str = "0"


class PlayerImage(Stored):
    label: str
    is_house: bool
    deposits: dict[str, str]  # By asset, in the venue's cash decimals.
    has_played: bool
    past_profit: str
    past_fills: int


class AccountImage(Stored):
    name: str
    role: str
    token_hash: str
    funded: bool
    suspended: bool
    last_command: int  # Whoever numbers the commands fills this in.
    last_report: int
    cash: str
    fees: str
    fills: int
    positions: list[PositionImage]
    orders: list[OrderImage]
    finished: list[OrderImage]
    player: PlayerImage | None = None


class BarImage(Stored):
    time: int
    open: int
    high: int
    low: int
    close: int
    volume: str
    notional: str
    trades: int


class MarksImage(Stored):
    real: int
    lone_trader: str = ""
    reference: int = 0
    last_reference: int = 0
    shown: int = 0
    hidden: int = 0
    house: int = 0
    settled: bool = False


class MarketImage(Stored):
    instrument: Instrument
    phase: str
    halted: bool
    call_ends: int
    band_ppm: int
    call_s: int
    last_price: int
    queue: list[int]  # The ids of the resting orders, each side in priority order.
    submitted: int
    trades: int
    volume: str
    notional: str
    recent: list[Trade]
    candles: list[list[BarImage]]
    day: BarImage | None
    marks: MarksImage | None = None


class ResultImage(Stored):
    account: str
    profit: str
    fills: int
    positions: list[RoundPosition]


class RoundImage(Stored):
    round: Round
    results: list[ResultImage]


class RoundsImage(Stored):
    """The current round and those before it. The engine keeps them in this form too."""

    number: int = 1
    started: int = 0
    closes: int = 0  # When the round clock runs out.
    first_trade_id: int = 1
    first_started: int = 0
    self_trades: bool = True
    past: list[RoundImage] = []


class EngineImage(Stored):
    currency: str
    cash_decimals: int
    now: int
    last_order_id: int
    last_trade_id: int
    commands: int
    rejections: int
    digest: int
    max_accounts: int
    max_account_orders: int
    max_open_orders: int
    leaderboard_visible: bool
    day: str
    scheduled_phase: str
    limits: list[tuple[str, str, str, str]]  # Account, symbol, name and value.
    markets: list[MarketImage]
    accounts: list[AccountImage]
    rules: int = 1
    rounds: RoundsImage | None = None
