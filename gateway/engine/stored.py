"""The engine's whole state as plain data: what a snapshot stores and the state hash covers.

This is a stored format. Add fields only at the end, with defaults. Integers that may outgrow
MessagePack's 64 bits are decimal strings.
"""

from msgspec import Struct

from protocol.commands import Terms
from protocol.records import Instrument, Trade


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


class PositionImage(Stored):
    asset: str
    quantity: str  # In the asset's own decimals.
    cost: str
    realised: str
    unpriced_gain: str = "0"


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


class BarImage(Stored):
    time: int
    open: int
    high: int
    low: int
    close: int
    volume: str
    notional: str
    trades: int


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
