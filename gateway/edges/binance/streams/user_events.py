"""An account's stream: what becomes of its orders, and its balances as they change."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Final

from gateway.edges.binance.calls.call import Call, now_ms
from gateway.edges.binance.calls.errors import Json
from gateway.edges.binance.calls.pairs import Pair
from gateway.edges.binance.trading import account, lookup, views
from protocol.history import PastOrder, past_order
from protocol.records import AssetBalance
from protocol.reports import Accepted, Cancelled, Fill, Replaced, Report
from protocol.requests import GetOpenOrders
from protocol.tracker import OrderReport, OrderTracker

_ORDER_BYTES: Final = 700  # The memory that following one open order takes.
_BALANCE_S: Final = 1.0  # A deposit makes no report, so balances are also looked at this often.
_ORDER_FIELDS: Final = {
    "s": "symbol", "c": "clientOrderId", "S": "side", "o": "type", "f": "timeInForce",
    "q": "origQty", "p": "price", "P": "stopPrice", "F": "icebergQty", "g": "orderListId",
    "X": "status", "i": "orderId", "z": "executedQty", "T": "updateTime", "O": "time",
    "Z": "cummulativeQuoteQty", "Q": "origQuoteOrderQty", "V": "selfTradePreventionMode",
}  # fmt: skip
_LIST_FIELDS: Final = {
    "s": "symbol", "g": "orderListId", "c": "contingencyType", "l": "listStatusType",
    "L": "listOrderStatus", "C": "listClientOrderId", "T": "transactionTime",
}  # fmt: skip
_ENDINGS: Final = {"CANCELED": "CANCELED", "EXPIRED_IN_MATCH": "TRADE_PREVENTION"}


async def user_events(call: Call) -> AsyncIterator[list[Json]]:
    """The call's client watches the account. This first yields once it misses nothing."""
    orders = _Orders(call)
    call.budget.add(orders, is_copy=True)
    try:
        async for events in _events(call, orders, await orders.load()):
            yield events
    finally:
        call.budget.remove(orders)


async def _events(call: Call, orders: "_Orders", as_of: int) -> AsyncIterator[list[Json]]:
    shown = {each.asset: each for each in (await account.balance_of(call)).assets}
    yield []
    while True:
        messages = []
        with suppress(TimeoutError):
            async with asyncio.timeout(_BALANCE_S):
                messages = await call.client.receive_all()
        news = [m for m in messages if isinstance(m, Report) and m.sequence > as_of]
        async for reports in call.in_turns(news):
            call.budget.grew(len(reports) * _ORDER_BYTES)
            if orders.dropped:
                return
            yield [event for report in reports for event in orders.events(report)]
        assets = (await account.balance_of(call)).assets
        if changed := [each for each in assets if each != shown.get(each.asset)]:
            shown = {each.asset: each for each in assets}
            yield [_position(changed)]


class _Orders:
    def __init__(self, call: Call) -> None:
        self.tracker = OrderTracker(call.client.instruments)
        self.dropped = False
        self._call = call
        self._ended_legs: dict[int, PastOrder] = {}  # By the id of the other, which is still open.

    @property
    def account(self) -> str:
        return self._call.client.account

    def held_bytes(self) -> int:
        return len(self.tracker.open) * _ORDER_BYTES

    def drop(self) -> None:
        self.dropped = True
        self._call.client.drop()
        self.tracker.open.clear()

    async def load(self) -> int:
        """Learn the open orders, and say as of which report they are."""
        call = self._call
        parts = await call.client.query(GetOpenOrders(0))
        async for known in lookup.listed(call, parts):
            call.client.check()
            for info in known:
                self.tracker.add(info)
            call.budget.grew(len(known) * _ORDER_BYTES)
        return int(parts[0].as_of)

    def events(self, report: Report) -> list[Json]:
        order = self.tracker.apply(report)
        if order is None or not isinstance(report, OrderReport):
            return []
        past = past_order(order.info(), report.time)
        pair = self._call.pair_of(order.symbol)
        return [_execution(pair, past, report), *self._list_events(pair, past, report)]

    def _list_events(self, pair: Pair, leg: PastOrder, report: Report) -> list[Json]:
        """One when both orders of a list are accepted, and one when both have ended."""
        order = leg.order
        if order.linked is None:
            return []
        other = self.tracker.open.get(order.linked)
        if isinstance(report, Accepted) and other is not None:
            return [_list_status(pair, [past_order(other.info()), leg])]
        if order.open:
            return []
        if other is not None:
            self._ended_legs[order.linked] = leg
            return []
        legs = [each for each in (leg, self._ended_legs.pop(order.order_id, None)) if each]
        return [_list_status(pair, views.by_id(legs))]


def _execution(pair: Pair, past: PastOrder, report: OrderReport) -> Json:
    order = views.queried(pair, past)
    event = {"e": "executionReport", "E": now_ms()}
    event |= {short: order[name] for short, name in _ORDER_FIELDS.items()}
    event |= {"C": "", "x": "NEW", "r": "NONE", "I": report.sequence, "M": False}
    event |= {"l": pair.quantity(0), "L": pair.price(0), "Y": pair.value(0, 0)}
    event |= {"n": "0", "N": None, "t": -1, "m": False}
    event["w"] = order["isWorking"] and past.order.open > 0
    if order["isWorking"]:
        event["W"] = order["workingTime"]
    if isinstance(report, Fill):
        event |= {"x": "TRADE", "t": report.trade_id, "m": report.liquidity == "maker"}
        event |= {"l": pair.quantity(report.quantity), "L": pair.price(report.price)}
        event |= {"Y": pair.value(report.price, report.quantity), "n": report.fee, "N": pair.quote}
    elif isinstance(report, Cancelled):
        event |= {"x": _ENDINGS.get(order["status"], "EXPIRED"), "C": order["clientOrderId"]}
    elif isinstance(report, Replaced):
        event |= {"x": "REPLACED", "C": order["clientOrderId"]}
    return event


def _list_status(pair: Pair, legs: list[PastOrder]) -> Json:
    listed = views.order_list(pair, legs)
    orders = [
        {"s": o["symbol"], "i": o["orderId"], "c": o["clientOrderId"]} for o in listed["orders"]
    ]
    fields = {short: listed[name] for short, name in _LIST_FIELDS.items()}
    return {"e": "listStatus", "E": now_ms(), **fields, "r": "NONE", "O": orders}


def _position(assets: list[AssetBalance]) -> Json:
    balances = [{"a": each.asset, "f": account.free(each), "l": each.held} for each in assets]
    return {"e": "outboundAccountPosition", "E": now_ms(), "u": now_ms(), "B": balances}
