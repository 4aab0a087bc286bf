"""The bodies of execution reports, and of the other answers to requests about orders."""

from functools import lru_cache
from typing import Final

from msgspec import Struct

from gateway.edges.fix.session.framing import escape, fields, template
from gateway.edges.fix.session.parser import Message
from gateway.edges.fix.session.times import timestamp
from gateway.edges.fix.trading.blotter import FixOrder
from gateway.edges.fix.trading.terms import UNSUPPORTED, describe
from protocol.decimals import to_text
from protocol.reports import Fill

NEW, CANCELED, REPLACED, REJECTED, EXPIRED, RESTATED, TRADE, STATUS = "0458CDFI"  # ExecType.
_PARTLY_FILLED, _FILLED = "12"
_OTHER: Final = 99
_NO_ORDER: Final = "NONE"
_ORDER_REJECT_REASONS: Final = {
    "unknown_symbol": 1,
    "halted": 2,
    "closed": 2,
    "risk_limit": 3,
    "insufficient_funds": 3,
    "too_many_orders": 3,
    "unknown_order": 5,
    "duplicate_client_id": 6,
    UNSUPPORTED: 11,
    "bad_terms": 11,
    "bad_quantity": 13,
}
_LIQUIDITY: Final = {"maker": fields(LastLiquidityInd=1), "taker": fields(LastLiquidityInd=2)}
_ABSOLUTE: Final = 3  # CommType.
_NAME: Final = template("ClOrdID")
_PRICE: Final = template("Price")
_EXECUTION: Final = template(
    "OrderID ExecID ExecType OrdStatus OrderQty LeavesQty CumQty AvgPx TransactTime"
)
_TRADE: Final = template("SecondaryExecID LastQty LastPx Commission CommType CommCurrency")

_text: Final = lru_cache(maxsize=4096)(to_text)  # Prices and sizes recur.


class Asked(Struct, array_like=True, gc=False):
    """What it takes to answer a request. It is stored as the note of the request's command."""

    kind: str
    name: str  # ClOrdID.
    symbol: str | None
    side: str | None
    account: str | None
    quantity: str | None
    original: str | None  # OrigClOrdID.
    order_id: str | None
    scope: str | None  # MassCancelRequestType.


def asked_by(message: Message) -> Asked:
    get = message.get
    return Asked(
        message.kind,
        get("ClOrdID", ""),
        get("Symbol"),
        get("Side"),
        get("Account"),
        get("OrderQty"),
        get("OrigClOrdID"),
        get("OrderID"),
        get("MassCancelRequestType"),
    )


def status_of(order: FixOrder) -> str:
    """OrdStatus."""
    if order.state == "cancelled":
        return EXPIRED if order.reason == "expired" else CANCELED
    return _FILLED if order.state == "filled" else _PARTLY_FILLED if order.filled else NEW


def execution(order: FixOrder, kind: str, execution_id: int, time_us: int) -> str:
    instrument = order.instrument
    decimals = instrument.quantity_decimals
    body = _EXECUTION % (
        order.order_id,
        execution_id,
        kind,
        status_of(order),
        _text(order.total, decimals),
        _text(order.open, decimals),
        _text(order.filled, decimals),
        (order.filled and order.average_price) or 0,
        timestamp(time_us),
    )
    name = _NAME % order.name if order.name else ""
    price = _PRICE % _text(order.price, instrument.price_decimals) if order.price else ""
    return f"{name}{body}{price}{describe(order)}"


def trade(order: FixOrder, fill: Fill, currency: str) -> str:
    """The fields that a fill adds to `execution`."""
    instrument = order.instrument
    return _LIQUIDITY.get(fill.liquidity, "") + _TRADE % (
        fill.trade_id,
        _text(fill.quantity, instrument.quantity_decimals),
        _text(fill.price, instrument.price_decimals),
        fill.fee,
        _ABSOLUTE,
        instrument.quote or currency,
    )


def no_order(asked: Asked, kind: str, execution_id: str, code: str, text: str, time_us: int) -> str:
    """An ExecutionReport for an order that was rejected, or that a status request did not find."""
    return fields(
        OrderID=_NO_ORDER,
        ClOrdID=asked.name or None,
        Account=asked.account,
        Symbol=asked.symbol or "[N/A]",
        Side=asked.side or "7",  # Undisclosed.
        ExecID=execution_id,
        ExecType=kind,
        OrdStatus=REJECTED,
        OrdRejReason=_ORDER_REJECT_REASONS.get(code, _OTHER),
        OrderQty=asked.quantity,
        LeavesQty=0,
        CumQty=0,
        AvgPx=0,
        TransactTime=timestamp(time_us),
        Text=_explain(code, text),
    )


def cancel_reject(asked: Asked, order: FixOrder | None, code: str, text: str) -> str:
    if code == "unknown_order":
        reason = 0 if order is not None and order.finished else 1  # Too late, or unknown.
    else:
        reason = 6 if code == "duplicate_client_id" else _OTHER
    return fields(
        OrderID=_NO_ORDER if order is None else order.order_id,
        ClOrdID=asked.name,
        OrigClOrdID=asked.original,
        OrdStatus=REJECTED if order is None else status_of(order),
        CxlRejResponseTo=1 if asked.kind == "F" else 2,
        CxlRejReason=reason,
        Text=_explain(code, text),
    )


def mass_cancel_done(asked: Asked, report_id: str, count: int) -> str:
    response = fields(MassCancelResponse=asked.scope, TotalAffectedOrders=count)
    return _mass_cancel(asked, report_id) + response


def mass_cancel_reject(asked: Asked, report_id: str, code: str, text: str) -> str:
    reason = {UNSUPPORTED: 0, "unknown_symbol": 1}.get(code, _OTHER)
    response = fields(
        MassCancelResponse=0, MassCancelRejectReason=reason, Text=_explain(code, text)
    )
    return _mass_cancel(asked, report_id) + response


def _mass_cancel(asked: Asked, report_id: str) -> str:
    return fields(
        OrderID=report_id,
        ClOrdID=asked.name,
        MassCancelRequestType=asked.scope,
        Symbol=asked.symbol,
        Side=asked.side,
    )


def _explain(code: str, text: str) -> str:
    return escape(f"{code}: {text}")
