"""Placing, changing and cancelling orders."""

from collections.abc import AsyncIterator, Awaitable, Sequence
from functools import partial
from typing import Any, Final

from msgspec.structs import replace

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.call import Call
from gateway.edges.binance.calls.errors import BinanceError, Json
from gateway.edges.binance.calls.pairs import Pair
from gateway.edges.binance.trading import account, lookup, terms, views
from gateway.edges.local import EdgeError, granted, reports_of
from gateway.edges.web.long_answers import LongJson
from protocol.commands import Cancel, CancelAll, Submit, Terms
from protocol.history import PastOrder, past_order
from protocol.records import OrderInfo
from protocol.reports import Accepted, Cancelled, Fill
from protocol.requests import GetOpenOrders, GetOrder, Reduce
from protocol.tracker import OrderReport, TrackedOrder, own_reports

_RESPONSE_TYPES: Final = {name: name for name in ("ACK", "RESULT", "FULL")}
_ACKNOWLEDGED: Final = ("symbol", "orderId", "orderListId", "clientOrderId", "transactTime")
_GOES_ON: Final = {"STOP_ON_FAILURE": False, "ALLOW_FAILURE": True}
_AMENDED: Final = {
    "origQty": "qty",
    "origQuoteOrderQty": "quoteOrderQty",
    "cummulativeQuoteQty": "cumulativeQuoteQty",
}


async def place(call: Call) -> Json:
    pair = call.pair()
    return await _place(call, pair, await terms.submission(call, pair, call.parameters))


async def test(call: Call) -> Json:
    """As on Binance, this looks at the parameters and the steps, and not at funds or the book."""
    pair = call.pair()
    order, instrument = await terms.submission(call, pair, call.parameters), pair.instrument
    given = order.terms or Terms()
    if call.client.welcome.role == "read-only":
        raise EdgeError("forbidden", f"account {call.client.welcome.account} is read-only")
    if any(each == 0 or (each or 0) % instrument.tick for each in (order.price, given.stop)):
        raise EdgeError("bad_price", f"prices are multiples of {pair.price(instrument.tick)}")
    sizes = (None if given.spend else order.quantity, given.display)
    if any(each == 0 or (each or 0) % instrument.lot for each in sizes):
        raise EdgeError("bad_quantity", f"sizes are multiples of {pair.quantity(instrument.lot)}")
    if not call.parameters.flag("computeCommissionRates"):
        return {}
    rates = await account.commission(call)
    return {
        "standardCommissionForOrder": rates["standardCommission"],
        "specialCommissionForOrder": rates["specialCommission"],
        "taxCommissionForOrder": rates["taxCommission"],
        "discount": rates["discount"],
    }


async def cancel(call: Call) -> Json:
    return await _cancel(call, call.pair(), "orderId", "origClientOrderId", "newClientOrderId")


async def cancel_replace(call: Call) -> Json:
    """A cancel and then a new order. As on Binance, the first stands if the second fails."""
    pair, asked = call.pair(), call.parameters
    goes_on = asked.choice("cancelReplaceMode", _GOES_ON)
    asked.choice("newOrderRespType", _RESPONSE_TYPES, "FULL")
    asked.repeated("cancelNewClientOrderId")
    terms.reference(asked, "cancelOrderId", "cancelOrigClientOrderId")
    order = await terms.submission(call, pair, asked)
    result: Json = {"newOrderResult": "NOT_ATTEMPTED", "newOrderResponse": None}
    names = "cancelOrderId", "cancelOrigClientOrderId", "cancelNewClientOrderId"
    cancelled = await _attempt(result, "cancel", _cancel(call, pair, *names))
    replaced = (cancelled or goes_on) and await _attempt(
        result, "newOrder", _place(call, pair, order)
    )
    if cancelled and replaced:
        return result
    reason = errors.HALF_REPLACED if cancelled or replaced else errors.NOT_REPLACED
    raise BinanceError(reason, data=result)


async def amend(call: Call) -> Json:
    """Lowers the quantity, which keeps the order's place and its ids."""
    pair, asked = call.pair(), call.parameters
    total = pair.read_quantity(asked, "newQty")
    order = await lookup.open_order(
        call, pair, "orderId", "origClientOrderId", errors.NO_SUCH_ORDER
    )
    name = views.client_id(order)
    if asked.get("newClientOrderId") not in (None, "", name):
        raise BinanceError(errors.UNSUPPORTED, "an order keeps its client id when it is amended")
    if total >= order.filled + order.open:
        same = total == order.filled + order.open
        raise BinanceError(errors.NO_CHANGE if same else errors.INCREASE)
    outcome, found = await call.client.ask(
        Reduce(0, order.order_id, total), GetOrder(0, order.order_id)
    )
    report = reports_of(outcome)[0]
    fields = views.summary(pair, past_order(granted(found)[0].orders[0], report.time))
    amended = {_AMENDED.get(key, key): value for key, value in fields.items()}
    amended |= {"origClientOrderId": name, "preventedQty": pair.quantity(0)}
    return {
        "transactTime": report.time // 1000,
        "executionId": report.sequence,
        "amendedOrder": amended,
    }


async def cancel_all(call: Call) -> LongJson[Any]:
    pair = call.pair()
    before = await call.client.query(GetOpenOrders(0, pair.symbol))
    reports = (await call.client.once(CancelAll(0, pair.symbol)))[1:]
    if not reports:
        raise BinanceError(errors.UNKNOWN_ORDER, f"the account has no open order in {pair.name}")
    return LongJson([], _cancelled(call, pair, before, reports))


async def _cancelled(
    call: Call, pair: Pair, before: Sequence[Any], reports: list[Cancelled]
) -> AsyncIterator[list[Json]]:
    """`before` is the reply that listed the orders while they were open."""
    known = {each.order_id: each async for some in lookup.listed(call, before) for each in some}
    first_legs: dict[int, PastOrder] = {}  # By the id of the other.
    async for some_reports in call.in_turns(reports):
        answers = []
        for past in await _ended(call, known, some_reports):
            if past.order.linked is None:
                answers.append(views.cancelled(pair, past))
            elif other := first_legs.pop(past.order.order_id, None):
                answers.append(views.cancelled_list(pair, views.by_id([other, past])))
            else:
                first_legs[past.order.linked] = past
        yield answers
    yield await call.written(list(first_legs.values()), partial(views.cancelled, pair))


async def _ended(
    call: Call, known: dict[int, OrderInfo], reports: Sequence[Cancelled]
) -> list[PastOrder]:
    """The orders as the reports left them. One that is not as `known` has it is looked up."""
    orders = []
    for report in reports:
        order = known.pop(report.order_id, None)
        if order is None or order.open != report.quantity:
            found = await lookup.find(call, report.order_id)
            order = order if found is None else found.order
        if order is not None:
            order = replace(order, open=0, state="cancelled", reason=report.reason)
            order.quantity = order.filled + report.quantity
            orders.append(past_order(order, report.time))
    return orders


def placed(pair: Pair, accepted: Accepted, own: list[OrderReport]) -> PastOrder:
    """A new order as its command left it. `own` are its reports, from `accepted` on.

    The quantity is the one that was asked for, even if self-trade prevention has lowered it.
    """
    order = TrackedOrder(pair.instrument, accepted)
    for report in own[1:]:
        order.apply(report)
    return past_order(replace(order.info(), quantity=accepted.quantity))


async def _place(call: Call, pair: Pair, order: Submit) -> Json:
    asked = call.parameters
    usual = "FULL" if asked["type"] in ("LIMIT", "MARKET") else "ACK"
    detail = asked.choice("newOrderRespType", _RESPONSE_TYPES, usual)
    reports = await call.client.once(order)
    own = own_reports(reports, reports[0].order_id)
    answer = views.changed(pair, placed(pair, reports[0], own))
    if detail == "ACK":
        return {name: answer[name] for name in _ACKNOWLEDGED}
    if asked.get("trailingDelta"):
        answer |= {"trailingDelta": asked.integer("trailingDelta")}
        answer |= {"trailingTime": answer["transactTime"]}
    if detail == "FULL":
        fills = [report for report in own if isinstance(report, Fill)]
        answer["fills"] = await call.written(fills, partial(views.fill, pair))
    return answer


async def _cancel(call: Call, pair: Pair, by_id: str, by_client_id: str, new_id: str) -> Json:
    request_id = call.parameters.repeated(new_id)
    order = await lookup.open_order(call, pair, by_id, by_client_id, errors.UNKNOWN_ORDER)
    legs = await cancel_legs(call, order)
    own = next(leg for leg in legs if leg.order.order_id == order.order_id)
    answer = views.cancelled(pair, own, request_id)
    return answer | views.cancelled_list(pair, legs, request_id) if legs[1:] else answer


async def cancel_legs(call: Call, order: OrderInfo) -> list[PastOrder]:
    """Cancelling one order of a list cancels the other."""
    reports = await call.client.once(Cancel(0, order.order_id))
    return views.by_id(await _ended(call, {order.order_id: order}, reports))


async def _attempt(result: Json, step: str, work: Awaitable[Json]) -> bool:
    """An unknown outcome is raised, since neither success nor failure would be true of it."""
    try:
        result[f"{step}Response"], result[f"{step}Result"] = await work, "SUCCESS"
    except errors.REFUSALS as refusal:
        error = errors.translated(refusal)
        if error.status >= 500:
            raise
        result[f"{step}Response"], result[f"{step}Result"] = error.body, "FAILURE"
        return False
    return True
