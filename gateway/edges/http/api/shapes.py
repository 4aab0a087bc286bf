"""The JSON that the API takes and gives. The OpenAPI document is made from these."""

from typing import Annotated, Any, Final, Literal

from msgspec import Meta, Struct, defstruct

from protocol.options import OPTIONS, Option
from protocol.records import Candle, Instrument, OrderInfo, Standing, Trade
from protocol.requests import Count, Name
from protocol.values import MAX_ID_LENGTH, MAX_INTEGER, Side, Unit

MAX_LEVELS: Final = 1000

_IN_UNITS: Final = "A count of the instrument's last decimal place: 100.50 is 10050."
_BOUNDS: Final[dict[Unit, dict[str, Any]]] = {
    "price": {"ge": -MAX_INTEGER, "le": MAX_INTEGER},
    "quantity": {"ge": -MAX_INTEGER, "le": MAX_INTEGER},
    "time": {"ge": 0, "le": MAX_INTEGER},
    "money": {"max_length": MAX_ID_LENGTH},
    "name": {"max_length": MAX_ID_LENGTH},
}

Units = Annotated[int, Meta(ge=-MAX_INTEGER, le=MAX_INTEGER, description=_IN_UNITS)]
Symbol = Annotated[str, Meta(max_length=64, description="The first instrument, unless given.")]


class Input(Struct, kw_only=True, forbid_unknown_fields=True):
    pass


class PlainOrder(Input, kw_only=True):
    side: Side
    quantity: Units | None = None
    order_type: Literal["limit", "market"] | None = None
    price: Units | None = None
    symbol: Symbol = ""


def _field(option: Option) -> tuple[str, Any, Any]:
    """One that is left out is null here, so that the edge can tell."""
    text, bounds = option.description, _BOUNDS.get(option.unit, {})
    if option.unit in ("price", "quantity"):
        text += f" {_IN_UNITS}"
    elif option.unit == "word":
        text += f" By default {option.default}."
    return option.name, Annotated[option.type, Meta(description=text, **bounds)] | None, None


NewOrder: Final = defstruct(
    "NewOrder",
    [_field(option) for option in OPTIONS.values()],
    bases=(PlainOrder,),
    kw_only=True,
    namespace={"__doc__": "Its words may be in any case. It needs a `quantity`, or else `spend`."},
)


NewOco: Final = defstruct(
    "NewOco",
    [("stop_limit", Units | None, None), ("stop_client_id", Name, "")],
    bases=(NewOrder,),
    kw_only=True,
    namespace={"__doc__": "A limit order at `price`, and a stop given by `stop` or `trail`."},
)


class OrderChange(Input):
    """A new open quantity, a new price, or both."""

    quantity: Units | None = None
    price: Units | None = None


class SymbolQuery(Input):
    symbol: Symbol = ""


class BookQuery(SymbolQuery):
    depth: Annotated[int, Meta(ge=1, le=MAX_LEVELS)] = MAX_LEVELS


class CandlesQuery(SymbolQuery):
    interval_s: Literal[1, 60, 3600] = 60


class LeaderboardQuery(Input):
    limit: Count = 100
    round: Annotated[Count, Meta(description="The current one, unless given.")] = 0
    overall: bool = False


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
    """`order` is null only where a command is repeated for an order long finished."""

    order: OrderInfo | None
    trades: list[Execution]
    orderbook: OrderBook
    repeated: bool


class OcoResult(OrderResult):
    """`order` is the OCO's limit order, and `stop` the other."""

    stop: OrderInfo | None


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
    more: bool


class Candles(Struct):
    symbol: str
    candles: list[Candle]
    more: bool


class Instruments(Struct):
    currency: str
    instruments: list[Instrument]


class Standings(Struct):
    standings: list[Standing]
