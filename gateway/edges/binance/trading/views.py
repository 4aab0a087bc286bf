"""An order, its list and its fills, as each kind of answer describes them."""

from collections.abc import Iterable
from typing import Final

from gateway.edges.binance.calls.errors import Json
from gateway.edges.binance.calls.pairs import Pair
from gateway.edges.binance.trading.terms import GIVEN_PREFIX, SELF_TRADE
from protocol.commands import StatedTerms
from protocol.history import PastOrder
from protocol.records import OrderInfo
from protocol.reports import Fill

NO_LIST: Final = -1

_PLAIN: Final = StatedTerms()
_MODES: Final[dict[str, str]] = {ours: theirs for theirs, ours in SELF_TRADE.items()}
_TIMES_IN_FORCE: Final = {"ioc": "IOC", "fok": "FOK"}
_ENDINGS: Final = {
    "requested": "CANCELED",
    "disconnected": "CANCELED",
    "self_trade": "EXPIRED_IN_MATCH",
}


def by_id(legs: Iterable[PastOrder]) -> list[PastOrder]:
    return sorted(legs, key=lambda leg: leg.order.order_id)


def client_id(order: OrderInfo) -> str:
    return order.client_id or f"{GIVEN_PREFIX}{order.order_id}"


def list_id(order: OrderInfo) -> int:
    """That of its first order, which is the limit order."""
    return NO_LIST if order.linked is None else min(order.order_id, order.linked)


def is_working(order: OrderInfo) -> bool:
    """Whether it has entered the market. A cancelled stop has only if it traded or tried to."""
    if order.state == "cancelled" and _is_stop(order):
        return order.filled > 0 or order.reason in ("unfilled", "killed", "self_trade")
    return order.state != "waiting"


def status(order: OrderInfo) -> str:
    if order.state == "cancelled":
        return _ENDINGS.get(order.reason, "EXPIRED")
    if order.state == "filled":
        return "FILLED"
    return "PARTIALLY_FILLED" if order.filled else "NEW"


def order_type(order: OrderInfo) -> str:
    if _is_stop(order):
        return "STOP_LOSS" if order.price is None else "STOP_LOSS_LIMIT"
    if order.price is None:
        return "MARKET"
    return "LIMIT_MAKER" if order.post_only else "LIMIT"


def summary(pair: Pair, past: PastOrder) -> Json:
    """What every answer says of an order."""
    order = past.order
    terms = order.terms or _PLAIN
    fields = {
        "symbol": pair.name,
        "orderId": order.order_id,
        "orderListId": list_id(order),
        "clientOrderId": client_id(order),
        "price": pair.price(order.price),
        "origQty": pair.quantity(past.quantity),
        "executedQty": pair.quantity(order.filled),
        "origQuoteOrderQty": terms.spend or "0.00",
        "cummulativeQuoteQty": order.notional or "-1",  # Binance's own mark for an unknown one.
        "status": status(order),
        "timeInForce": _TIMES_IN_FORCE.get(order.tif, "GTC"),
        "type": order_type(order),
        "side": order.side.upper(),
        "workingTime": order.time // 1000 if is_working(order) else -1,
        "selfTradePreventionMode": _MODES[order.stp],
    }
    if order.stop is not None:
        fields["stopPrice"] = pair.price(order.stop)
    if order.display is not None:
        fields["icebergQty"] = pair.quantity(order.display)
    return fields


def changed(pair: Pair, past: PastOrder) -> Json:
    """In the answer to a command."""
    fields = summary(pair, past)
    fields["transactTime"] = past.updated // 1000
    return fields


def cancelled(pair: Pair, past: PastOrder, request_id: str = "") -> Json:
    name = client_id(past.order)
    return changed(pair, past) | {"origClientOrderId": name, "clientOrderId": request_id or name}


def queried(pair: Pair, past: PastOrder) -> Json:
    order = past.order
    return summary(pair, past) | {
        "stopPrice": pair.price(order.stop),
        "icebergQty": pair.quantity(order.display),
        "time": order.time // 1000,
        "updateTime": past.updated // 1000,
        "isWorking": is_working(order),
    }


def order_list(pair: Pair, legs: list[PastOrder]) -> Json:
    """The legs are in the order of their ids. The list has the client id of the first."""
    is_open = any(leg.order.open for leg in legs)
    return {
        "orderListId": list_id(legs[0].order),
        "contingencyType": "OCO",
        "listStatusType": "EXEC_STARTED" if is_open else "ALL_DONE",
        "listOrderStatus": "EXECUTING" if is_open else "ALL_DONE",
        "listClientOrderId": client_id(legs[0].order),
        "transactionTime": max(leg.updated for leg in legs) // 1000,
        "symbol": pair.name,
        "orders": [
            {"symbol": pair.name, "orderId": order.order_id, "clientOrderId": client_id(order)}
            for order in (leg.order for leg in reversed(legs))
        ],
    }


def cancelled_list(pair: Pair, legs: list[PastOrder], request_id: str = "") -> Json:
    reports = [cancelled(pair, leg, request_id) for leg in reversed(legs)]
    return order_list(pair, legs) | {"orderReports": reports}


def fill(pair: Pair, report: Fill) -> Json:
    return {
        "price": pair.price(report.price),
        "qty": pair.quantity(report.quantity),
        "commission": report.fee,
        "commissionAsset": pair.quote,
        "tradeId": report.trade_id,
    }


def _is_stop(order: OrderInfo) -> bool:
    return order.stop is not None or (order.terms or _PLAIN).trail is not None
