"""The endpoints that reach into the venue's past."""

from typing import Annotated, Any

from msgspec import Meta, Struct

from gateway.edges.http.api import shapes
from gateway.edges.http.api.caller import Caller
from gateway.edges.local import EdgeError
from gateway.edges.web.errors import ApiError
from protocol import history
from protocol.history import DAY_S, MAX_PAGE_ROWS, Gap, Interval, PastCandle, Span, Window
from protocol.records import OrderInfo, Trade
from protocol.replies import Refusal
from protocol.reports import Fill
from protocol.requests import Count, GetCandles, GetOrder, GetTrades, Name
from protocol.values import CANDLE_CHANNELS

Limit = Annotated[int, Meta(ge=1, le=MAX_PAGE_ROWS)]


class SpanQuery(shapes.Input, kw_only=True):
    """Times from `since` up to `until`, and keys between `after` and `before`."""

    since: Count | None = None
    until: Count | None = None
    after: Count | None = None
    before: Count | None = None
    latest: bool | None = None

    def is_given(self) -> bool:
        return any(getattr(self, name) is not None for name in SpanQuery.__struct_fields__)

    def span(self, limit: int, latest_unless_begun: bool = False) -> Span:
        latest = self.latest
        if latest is None:
            latest = latest_unless_begun and self.since is None and self.after is None
        return Span(self.since, self.until, self.after, self.before, limit, latest)


class PastOrdersQuery(SpanQuery, kw_only=True):
    symbol: Name | None = None
    limit: Limit = MAX_PAGE_ROWS
    client_id: Name | None = None
    account: Annotated[Name, Meta(description="Another account, for an operator.")] = ""


class FillsQuery(SpanQuery, kw_only=True):
    symbol: Name | None = None
    limit: Limit = MAX_PAGE_ROWS
    order_id: Count | None = None
    account: Annotated[Name, Meta(description="Another account, for an operator.")] = ""


class TradeSpanQuery(SpanQuery, kw_only=True):
    symbol: shapes.Symbol = ""
    limit: Count = 100


class CandleSpanQuery(SpanQuery, kw_only=True):
    symbol: shapes.Symbol = ""
    interval_s: Interval = 60
    limit: Limit | None = None


class TickerQuery(shapes.SymbolQuery):
    window_s: Window = DAY_S


class Page(Struct):
    """Oldest first. `more` says that the limit left rows out. Rows may be missing between the two
    times of each of `gaps`, and `complete_from` is where the span's last gap ends."""

    more: bool
    complete_from: int
    gaps: list[Gap]


class PastOrders(Page):
    orders: list[OrderInfo]


class Fills(Page):
    fills: list[Fill]


class PastTrades(shapes.Trades):
    complete_from: int
    gaps: list[Gap]


class PastCandles(shapes.Candles):
    candles: list[PastCandle]  # type: ignore[assignment]
    complete_from: int
    gaps: list[Gap]


class Ticker(Struct):
    """`candle` sums the trades from `since` to `until`, and is null if there were none. Unless
    `complete_from` is 0, it may lack trades from before that time."""

    symbol: str
    since: int
    until: int
    candle: PastCandle | None
    previous_close: int | None
    last_trade: Trade | None
    complete_from: int


async def past_orders(caller: Caller, query: PastOrdersQuery) -> PastOrders:
    """The account's orders, open or not. Their key is the order's id."""
    span = query.span(query.limit)
    request = history.GetPastOrders(0, query.symbol, span, query.client_id, query.account)
    reply = await caller.ask_one(request)
    orders = [each.order for each in reply.orders]
    return PastOrders(reply.more, reply.complete_from, reply.gaps, orders)


async def fills(caller: Caller, query: FillsQuery) -> Fills:
    """The account's fills. Their key is `sequence`."""
    span = query.span(query.limit)
    request = history.GetFills(0, query.symbol, span, query.order_id, account=query.account)
    reply = await caller.ask_one(request)
    return Fills(reply.more, reply.complete_from, reply.gaps, reply.fills)


async def trades(caller: Caller, query: TradeSpanQuery) -> shapes.Trades:
    """Recent trades, or those of a span, oldest first. Their key is `trade_id`."""
    symbol = caller.client.symbol(query.symbol)
    if not query.is_given():
        recent = await caller.ask_one(GetTrades(0, symbol, query.limit))
        return shapes.Trades(symbol, recent.trades, recent.more)
    if not 0 < query.limit <= MAX_PAGE_ROWS:
        raise ApiError("bad_request", f"limit: with a span, it is from 1 to {MAX_PAGE_ROWS}")
    span = query.span(query.limit, latest_unless_begun=True)
    reply = await caller.ask_one(history.GetPastTrades(0, symbol, span))
    return PastTrades(symbol, reply.trades, reply.more, reply.complete_from, reply.gaps)


async def candles(caller: Caller, query: CandleSpanQuery) -> shapes.Candles:
    """Recent candles, or those of a span, oldest first. Their key is `time`."""
    symbol = caller.client.symbol(query.symbol)
    interval_s: Any = query.interval_s
    if not query.is_given() and query.limit is None and interval_s in CANDLE_CHANNELS.values():
        recent = await caller.ask_one(GetCandles(0, symbol, interval_s))
        return shapes.Candles(symbol, recent.candles, recent.more)
    span = query.span(query.limit or MAX_PAGE_ROWS, latest_unless_begun=True)
    reply = await caller.ask_one(history.GetPastCandles(0, symbol, interval_s, span))
    return PastCandles(symbol, reply.candles, reply.more, reply.complete_from, reply.gaps)


async def ticker(caller: Caller, query: TickerQuery) -> Ticker:
    """Rolling statistics: the trading of the last 24 hours, or of another window."""
    symbol = caller.client.symbol(query.symbol)
    reply = await caller.ask_one(history.GetTicker(0, symbol, query.window_s))
    return Ticker(*(getattr(reply, name) for name in Ticker.__struct_fields__))


async def find_order(caller: Caller, order_id: int) -> OrderInfo:
    """Among the open and recent orders, which needs no wait, and then in history."""
    try:
        found: OrderInfo = (await caller.ask_one(GetOrder(0, order_id))).orders[0]
    except EdgeError as error:
        if error.code != "unknown_order":
            raise
        ((reply,),) = await caller.client.ask(history.find_order(order_id))
        if isinstance(reply, Refusal) and reply.code != "no_history":
            raise EdgeError(reply.code, reply.text) from None
        if isinstance(reply, Refusal):
            raise
        if not reply.orders:
            doubt = ", and history has a gap in which it may lie" if reply.gaps else ""
            raise EdgeError(error.code, error.text + doubt) from None
        found = reply.orders[0].order
    if found.quantity is None:  # An earlier release cancelled it, and only history knows.
        ((reply,),) = await caller.client.ask(history.find_order(order_id))
        if not isinstance(reply, Refusal) and reply.orders:
            found = reply.orders[0].order
    return found
