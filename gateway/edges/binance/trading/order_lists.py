"""One-cancels-other pairs, which Binance calls order lists."""

from collections.abc import AsyncIterator, Sequence
from typing import Any, Final

from msgspec.structs import replace

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.call import Call
from gateway.edges.binance.calls.errors import BinanceError, Json
from gateway.edges.binance.calls.pairs import Pair
from gateway.edges.binance.calls.parameters import Parameters
from gateway.edges.binance.trading import lookup, orders, terms, views
from gateway.edges.web.long_answers import LongJson
from protocol.commands import SubmitOco, Terms
from protocol.history import PastOrder, past_order
from protocol.reports import Accepted
from protocol.requests import GetOpenOrders
from protocol.tracker import own_reports

_SHARED: Final = ("side", "quantity", "selfTradePreventionMode")
_LEG: Final = {
    "type": "Type",
    "price": "Price",
    "stopPrice": "StopPrice",
    "trailingDelta": "TrailingDelta",
    "timeInForce": "TimeInForce",
    "icebergQty": "IcebergQty",
    "newClientOrderId": "ClientOrderId",
}
_OLD_LIMIT: Final = {
    "price": "price",
    "icebergQty": "limitIcebergQty",
    "newClientOrderId": "limitClientOrderId",
}
_OLD_STOP: Final = {
    "price": "stopLimitPrice",
    "stopPrice": "stopPrice",
    "trailingDelta": "trailingDelta",
    "timeInForce": "stopLimitTimeInForce",
    "newClientOrderId": "stopClientOrderId",
}
_COMMON: Final = ("symbol", "listClientOrderId", "newOrderRespType", *_SHARED)

PARAMETERS: Final = " ".join(
    [*_COMMON, *(where + name for where in ("above", "below") for name in _LEG.values())]
)
OLD_PARAMETERS: Final = " ".join([*_COMMON, *_OLD_LIMIT.values(), *_OLD_STOP.values()])


async def place(call: Call) -> Json:
    pair, asked = call.pair(), call.parameters
    buys = asked.choice("side", terms.SIDES, reason=errors.BAD_SIDE) == "buy"
    kinds = asked.required("aboveType"), asked.required("belowType")
    if kinds == ("LIMIT_MAKER", "LIMIT_MAKER"):
        raise BinanceError(errors.TWO_LIMITS)
    if "LIMIT_MAKER" not in kinds or not {"STOP_LOSS", "STOP_LOSS_LIMIT"} & set(kinds):
        detail = "one order is LIMIT_MAKER, and the other STOP_LOSS or STOP_LOSS_LIMIT"
        raise BinanceError(errors.BAD_LEG_TYPE, detail)
    above, below = (
        _leg(asked, {name: where + suffix for name, suffix in _LEG.items()})
        for where in ("above", "below")
    )
    limit, stop = (below, above) if buys else (above, below)
    if limit["type"] != "LIMIT_MAKER":
        raise BinanceError(errors.BUY_LIMIT_ABOVE if buys else errors.SELL_LIMIT_BELOW)
    return await _place(call, pair, limit, stop)


async def place_old(call: Call) -> Json:
    """The earlier spelling, which has a limit and a stop in place of above and below."""
    limit, stop = _leg(call.parameters, _OLD_LIMIT), _leg(call.parameters, _OLD_STOP)
    limit["type"] = "LIMIT_MAKER"
    stop["type"] = "STOP_LOSS_LIMIT" if stop["price"] else "STOP_LOSS"
    return await _place(call, call.pair(), limit, stop)


async def cancel(call: Call) -> Json:
    pair, request_id = call.pair(), call.parameters.repeated("newClientOrderId")
    legs = await _find(call, "listClientOrderId")
    still_open = [leg.order for leg in legs if leg.order.open and leg.order.symbol == pair.symbol]
    if not still_open:
        raise BinanceError(errors.UNKNOWN_LIST, f"the account has no such open list in {pair.name}")
    ended = {leg.order.order_id: leg for leg in await orders.cancel_legs(call, still_open[0])}
    legs = [ended.get(leg.order.order_id, leg) for leg in legs]
    return views.cancelled_list(pair, legs, request_id)


async def one_list(call: Call) -> Json:
    legs = await _find(call, "origClientOrderId")
    return views.order_list(call.pair_of(legs[0].order.symbol), legs)


async def open_lists(call: Call) -> LongJson[Any]:
    pages = (
        [views.order_list(call.pair_of(legs[0].order.symbol), legs) for legs in some]
        async for some in _open_pairs(call, await call.client.query(GetOpenOrders(0)))
    )
    return LongJson([], pages)


async def _open_pairs(call: Call, parts: Sequence[Any]) -> AsyncIterator[list[list[PastOrder]]]:
    """The lists, oldest first. The orders of a list are neighbours, unless one has ended."""
    first: PastOrder | None = None
    async for some in lookup.listed(call, parts):
        pairs = []
        for leg in (past_order(each) for each in some if each.linked is not None):
            if first is None:
                first = leg
            elif first.order.linked == leg.order.order_id:
                pairs.append([first, leg])
                first = None
            else:
                pairs.append(await _with_other(call, first))
                first = leg
        yield pairs
    if first is not None:
        yield [await _with_other(call, first)]


def _leg(asked: Parameters, names: dict[str, str]) -> Parameters:
    """One order of the pair, in the parameters of a single order."""
    names = names | {name: name for name in _SHARED}
    return Parameters({name: asked.get(sent_as, "") for name, sent_as in names.items()})


async def _place(call: Call, pair: Pair, first: Parameters, second: Parameters) -> Json:
    list_name = terms.client_id(call.parameters, "listClientOrderId")
    limit = await terms.submission(call, pair, first)
    stop = await terms.submission(call, pair, second)
    assert limit.price is not None and limit.terms is not None
    trigger = stop.terms or Terms()
    if stop.tif != "gtc" or trigger.display is not None:
        raise BinanceError(errors.BAD_COMBINATION, "the stop of a pair is GTC, and no iceberg")
    if trigger.stop is not None and (
        trigger.stop <= limit.price if limit.side == "buy" else trigger.stop >= limit.price
    ):
        text = "The relationship of the prices for the orders is not correct."
        raise BinanceError(errors.REJECTED.about(text))
    command = SubmitOco(0, pair.symbol, limit.side, limit.quantity, limit.price, trigger.stop)
    command.stop_limit, command.terms = stop.price, replace(limit.terms, trail=trigger.trail)
    command.client_id, command.stop_client_id = limit.client_id or list_name, stop.client_id
    reports = await call.client.once(command)
    legs = [
        orders.placed(pair, report, own_reports(reports, report.order_id))
        for report in reports
        if isinstance(report, Accepted)
    ]
    described = [views.changed(pair, leg) for leg in reversed(legs)]
    return views.order_list(pair, legs) | {"orderReports": described}


async def _find(call: Call, by_client_id: str) -> list[PastOrder]:
    first = await lookup.find(call, terms.reference(call.parameters, "orderListId", by_client_id))
    if first is None or views.list_id(first.order) != first.order.order_id:
        raise BinanceError(errors.UNKNOWN_LIST)
    return await _with_other(call, first)


async def _with_other(call: Call, leg: PastOrder) -> list[PastOrder]:
    other = await lookup.find(call, leg.order.linked or 0)
    return views.by_id([leg, other] if other else [leg])
