"""The bodies of execution reports, and of the other answers to requests about orders."""

from typing import Final

from msgspec import Struct

from gateway.edges.fix.session.framing import escape, fields
from gateway.edges.fix.session.parser import Message
from gateway.edges.fix.session.times import timestamp
from gateway.edges.fix.trading.blotter import Order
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
_LIQUIDITY: Final = {"maker": 1, "taker": 2}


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


def status_of(order: Order) -> str:
    """OrdStatus."""
    if order.state == "cancelled":
        return EXPIRED if order.reason == "expired" else CANCELED
    return _FILLED if order.state == "filled" else _PARTLY_FILLED if order.filled else NEW


def execution(order: Order, kind: str, execution_id: int, time_us: int) -> str:
    instrument, price = order.instrument, order.price
    decimals = instrument.quantity_decimals
    return describe(order) + fields(
        ClOrdID=order.name or None,
        ExecID=execution_id,
        ExecType=kind,
        OrdStatus=status_of(order),
        OrderQty=to_text(order.total, decimals),
        Price=price and to_text(price, instrument.price_decimals),
        LeavesQty=to_text(order.open, decimals),
        CumQty=to_text(order.filled, decimals),
        AvgPx=order.average_price or 0,
        TransactTime=timestamp(time_us),
    )


def trade(order: Order, fill: Fill, currency: str) -> str:
    """The fields that a fill adds to `execution`."""
    return fields(
        SecondaryExecID=fill.trade_id,
        LastQty=to_text(fill.quantity, order.instrument.quantity_decimals),
        LastPx=to_text(fill.price, order.instrument.price_decimals),
        LastLiquidityInd=_LIQUIDITY.get(fill.liquidity),
        Commission=fill.fee,
        CommType=3,  # An absolute amount.
        CommCurrency=currency,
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


def cancel_reject(asked: Asked, order: Order | None, code: str, text: str) -> str:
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
