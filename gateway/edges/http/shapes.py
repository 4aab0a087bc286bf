"""The JSON that the API takes and gives. The OpenAPI document is made from these."""

from typing import Annotated, Final, Literal

from msgspec import Meta, Struct

from protocol.records import Candle, Instrument, OrderInfo, Standing, Trade
from protocol.requests import Count, Name
from protocol.values import MAX_INTEGER, SelfTrade, Side, TimeInForce

MAX_LEVELS: Final = 1000

Units = Annotated[
    int,
    Meta(
        ge=-MAX_INTEGER,
        le=MAX_INTEGER,
        description="A count of the instrument's last decimal place: 100.50 is 10050.",
    ),
]
Symbol = Annotated[str, Meta(max_length=64, description="The first instrument, unless given.")]


class Input(Struct, kw_only=True, forbid_unknown_fields=True):
    pass


class NewOrder(Input, kw_only=True):
    """Its words may be in any case. With no `order_type`, a price makes it a limit order."""

    side: Side
    quantity: Units
    order_type: Literal["limit", "market"] | None = None
    price: Units | None = None
    symbol: Symbol = ""
    tif: TimeInForce = "gtc"
    client_id: Name = ""
    stp: SelfTrade | None = None
    post_only: bool = False
    display: Units | None = None
    stop: Units | None = None
    expires: Count | None = None
    to_limit: bool = False


class OrderChange(Input):
    """A new open quantity, a new price, or both."""

    quantity: Units | None = None
    price: Units | None = None


class SymbolQuery(Input):
    symbol: Symbol = ""


class BookQuery(SymbolQuery):
    depth: Annotated[int, Meta(ge=1, le=MAX_LEVELS)] = MAX_LEVELS


class TradesQuery(SymbolQuery):
    limit: Count = 100


class CandlesQuery(SymbolQuery):
    interval_s: Literal[1, 60, 3600] = 60


class LeaderboardQuery(Input):
    limit: Count = 100


class OrdersQuery(Input):
    symbol: Name | None = None
    limit: Count = 1000


class CancelQuery(Input):
    symbol: Name | None = None
    side: Side | None = None


class Level(Struct, gc=False):
    price: int
    quantity: int
    orders: int


class OrderBook(Struct):
    """Each side has its best price first."""

    symbol: str
    bids: list[Level]
    asks: list[Level]


class Execution(Struct):
    """A trade of the order. `liquidity` is maker, taker or auction."""

    trade_id: int
    time: int
    price: int
    quantity: int
    other_order_id: int
    liquidity: str
    fee: str


class OrderResult(Struct):
    """`order` is null only where a modify or cancel is repeated for an order long finished."""

    order: OrderInfo | None
    trades: list[Execution]
    orderbook: OrderBook
    repeated: bool


class CancelCount(Struct):
    cancelled: int
    repeated: bool


class Orders(Struct):
    """The newest `limit` of `total`, oldest first, as of the account's report `as_of`."""

    orders: list[OrderInfo]
    total: int
    as_of: int


class Trades(Struct):
    symbol: str
    trades: list[Trade]


class Candles(Struct):
    symbol: str
    candles: list[Candle]


class Instruments(Struct):
    currency: str
    instruments: list[Instrument]


class Standings(Struct):
    standings: list[Standing]
