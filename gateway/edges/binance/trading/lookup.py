"""Finding an account's orders: in the engine while they are open, and otherwise in history."""

from collections.abc import AsyncIterator, Sequence
from typing import Any

from msgspec.structs import replace

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.call import Call
from gateway.edges.binance.calls.errors import BinanceError, Json, Reason
from gateway.edges.binance.calls.pairs import Pair
from gateway.edges.binance.calls.parameters import Parameters
from gateway.edges.binance.trading import terms, views
from gateway.edges.local import EdgeError, granted
from gateway.edges.web.long_answers import LongJson
from protocol.history import GetPastOrders, PastOrder, Span, past_order
from protocol.records import OrderInfo
from protocol.replies import Refusal
from protocol.requests import GetOpenOrders, GetOrder
from protocol.values import MAX_ID_LENGTH


async def one_order(call: Call) -> Json:
    pair, asked = call.pair(), call.parameters
    past = await find(call, terms.reference(asked, "orderId", "origClientOrderId"), pair.symbol)
    if past is None or not _has_name(past.order, asked, "origClientOrderId"):
        doubt = "history has a gap in which it may lie" if past is None and call.gaps_ms else ""
        raise BinanceError(errors.NO_SUCH_ORDER, doubt)
    return views.queried(pair, past)


async def open_orders(call: Call) -> LongJson[Any]:
    symbol = call.pair().symbol if call.parameters.get("symbol") else None
    parts = await call.client.query(GetOpenOrders(0, symbol))
    pages = (
        [views.queried(call.pair_of(order.symbol), past_order(order)) for order in some]
        async for some in listed(call, parts)
    )
    return LongJson([], pages)


async def all_orders(call: Call) -> list[Any]:
    pair, span = call.pair(), call.span(call.parameters.integer("orderId"))
    rows: list[Any] = []
    while True:  # A page of long orders is short, which a client would take for the end.
        page = await call.ask_page(GetPastOrders(0, pair.symbol, span))
        some = await call.written(page.orders, lambda past: views.queried(pair, past))
        rows = some + rows if span.latest else rows + some
        if not page.more or len(some) == span.limit:
            return rows
        side, last = ("before", page.orders[0]) if span.latest else ("after", page.orders[-1])
        span = replace(span, limit=span.limit - len(some), **{side: last.order.order_id})


async def find(call: Call, name: int | str, symbol: str | None = None) -> PastOrder | None:
    """Only history knows when an order last changed."""
    order = await _recent(call, name, symbol)
    if order is not None and order.open and not order.filled:
        return past_order(order)
    if isinstance(name, str) and len(name) > MAX_ID_LENGTH:
        return None
    wanted = name if order is None else order.order_id
    try:
        page = await call.ask_page(GetPastOrders(0, symbol, Span(limit=1, latest=True), wanted))
    except EdgeError as error:
        if error.code != "no_history" and (order is None or error.code != "history_behind"):
            raise
    else:
        if page.orders:
            past: PastOrder = page.orders[0]
            call.gaps_ms.clear()
            return past
    return None if order is None else past_order(order)


async def open_order(
    call: Call, pair: Pair, by_id: str, by_client_id: str, unknown: Reason
) -> OrderInfo:
    """The one that two such parameters name."""
    asked = call.parameters
    order = await _recent(call, terms.reference(asked, by_id, by_client_id), pair.symbol)
    if order is None or not order.open or not _has_name(order, asked, by_client_id):
        raise BinanceError(unknown, f"the account has no such open order in {pair.name}")
    return order


async def listed(call: Call, parts: Sequence[Any]) -> AsyncIterator[Sequence[OrderInfo]]:
    """The orders of a reply, a turn's worth at a time."""
    for part in parts:
        async for some in call.in_turns(part.orders):
            yield some


async def _recent(call: Call, name: int | str, symbol: str | None) -> OrderInfo | None:
    (parts,) = await call.client.ask(GetOrder(0, name))
    if isinstance(parts[0], Refusal) and parts[0].code == "unknown_order":
        return None
    order: OrderInfo = granted(parts)[0].orders[0]
    return order if symbol in (None, order.symbol) else None


def _has_name(order: OrderInfo, asked: Parameters, by_client_id: str) -> bool:
    """Where both ids are sent, they must agree."""
    return asked.get(by_client_id) in (None, "", views.client_id(order))
