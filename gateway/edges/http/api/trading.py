"""The endpoints that act for an account."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, Final

from gateway.edges.http.api import reading, shapes
from gateway.edges.http.api.caller import Caller
from gateway.edges.http.api.history import find_order
from gateway.edges.http.api.market import book_of
from gateway.edges.http.api.naming import named
from gateway.edges.local import granted, reports_of
from gateway.edges.web.errors import ApiError
from gateway.edges.web.long_answers import LongJson, in_turns
from protocol.commands import AnyCommand, Cancel, CancelAll, Modify, Submit
from protocol.options import OPTIONS, new_oco, new_order
from protocol.records import Balance, OrderInfo
from protocol.replies import Refusal
from protocol.reports import Accepted, Fill
from protocol.requests import GetBalance, GetDepth, GetOpenOrders, GetOrder, Once, Request
from protocol.tracker import TrackedOrder, is_cut_short, own_reports
from protocol.values import GUEST

RESULT_LEVELS: Final = 20  # Of the book that comes with a command's result.


async def submit(caller: Caller, body: dict[str, Any]) -> shapes.OrderResult:
    """Place an order."""
    command = _submission(caller, _read_order(caller, body, shapes.NewOrder))
    reports, repeated, depth = await _run(caller, command, _top_of(command.symbol))
    order = await _placed(caller, reports[0], reports)
    return shapes.OrderResult(order, _executions(reports), book_of(granted(depth[0])), repeated)


async def submit_oco(caller: Caller, body: dict[str, Any]) -> shapes.OcoResult:
    """Place a limit order and a stop, of which one cancels the other."""
    oco = _read_order(caller, body, shapes.NewOco)
    if oco.price is None:
        raise ApiError("bad_request", "an OCO needs the price of its limit order")
    command = new_oco(_submission(caller, oco), oco.stop_limit, oco.stop_client_id)
    reports, repeated, depth = await _run(caller, command, _top_of(command.symbol))
    limit, stop = [await _placed(caller, each, reports) for each in reports[:2]]
    return shapes.OcoResult(limit, _executions(reports), book_of(granted(depth[0])), repeated, stop)


async def modify(caller: Caller, body: dict[str, Any]) -> shapes.OrderResult:
    """Change the open quantity or the price of an order."""
    if reading.has_fractions(body):
        raise reading.fraction_error(body, caller.instrument((await one_order(caller)).symbol))
    change = reading.shaped(body, shapes.OrderChange)
    return await _amend(caller, Modify(0, _order_id(caller), change.quantity, change.price))


async def cancel(caller: Caller) -> shapes.OrderResult:
    """Cancel an order."""
    return await _amend(caller, Cancel(0, _order_id(caller)))


async def cancel_all(caller: Caller, query: shapes.CancelQuery) -> shapes.CancelCount:
    """Cancel all open orders, or those of one symbol or side."""
    reports, repeated, _ = await _run(caller, CancelAll(0, query.symbol, query.side))
    return shapes.CancelCount(reports[0].follows, repeated)


async def one_order(caller: Caller) -> OrderInfo:
    """An order of any age."""
    return await find_order(caller, _order_id(caller))


async def open_orders(caller: Caller, query: shapes.OrdersQuery) -> LongJson[shapes.Orders]:
    """The account's open orders."""
    parts = await caller.ask(GetOpenOrders(0, query.symbol))
    sizes = [len(rows) async for rows in in_turns(caller.turns, (each.orders for each in parts))]

    def newest() -> Iterator[list[Any]]:
        older = sum(sizes) - query.limit
        for index, size in enumerate(sizes):
            if older < size:
                yield named(parts[index]).orders[max(older, 0) :]
            older -= size

    return caller.listing(shapes.Orders([], sum(sizes), parts[0].as_of), newest())


async def account(caller: Caller) -> Balance:
    """The account's assets, positions, profit and limits."""
    balance: Balance = (await caller.ask_one(GetBalance(0))).balances[0]
    return balance


def _read_order(caller: Caller, body: dict[str, Any], shape: Any) -> Any:
    if reading.has_fractions(body):
        raise reading.fraction_error(body, caller.instrument(str(body.get("symbol") or "")))
    return reading.shaped(body, shape)


def _submission(caller: Caller, order: Any) -> Submit:
    if order.quantity is None and order.spend is None:
        raise ApiError("bad_request", "an order needs a `quantity`, or an amount to `spend`")
    if order.order_type == "limit" and order.price is None:
        raise ApiError("bad_request", "a limit order needs a price")
    if order.order_type == "market" and order.price is not None:
        raise ApiError("bad_request", "a market order has no price")
    options = {name: getattr(order, name) for name in OPTIONS}
    if caller.client.welcome.account == GUEST and caller.gateway.settings.is_open:
        options["stp"] = options["stp"] or "allow"
    symbol = caller.client.symbol(order.symbol)
    return new_order(symbol, order.side, order.quantity or 0, order.price, options)


async def _run(
    caller: Caller, command: AnyCommand, *queries: Request
) -> tuple[list[Any], bool, list[Sequence[Any]]]:
    """The command's reports, whether they are a repeat, and the replies to what is asked next."""
    outcome, *replies = await caller.client.ask(Once(0, command, caller.key()), *queries)
    return reports_of(outcome), outcome[0].repeated, replies


async def _placed(caller: Caller, accepted: Accepted, reports: list[Any]) -> OrderInfo | None:
    """Build a new order's state from its reports, and query only if some of them are missing.

    A query might not find it, since the engine keeps only an account's last finished orders.
    """
    order = TrackedOrder(caller.instrument(accepted.symbol), accepted)
    for report in own_reports(reports, order.order_id)[1:]:
        order.apply(report)
    if not is_cut_short(reports):
        return order.info()
    found = _found((await caller.client.ask(GetOrder(0, order.order_id)))[0])
    return found or (order.info() if order.finished else None)


async def _amend(caller: Caller, command: Modify | Cancel) -> shapes.OrderResult:
    reports, repeated, orders = await _run(caller, command, GetOrder(0, command.order))
    book = book_of(await caller.ask(_top_of(reports[0].symbol)))
    return shapes.OrderResult(_found(orders[0]), _executions(reports), book, repeated)


def _executions(reports: list[Any]) -> list[shapes.Execution]:
    return [
        shapes.Execution(*(getattr(report, name) for name in shapes.Execution.__struct_fields__))
        for report in own_reports(reports, reports[0].order_id)
        if isinstance(report, Fill)
    ]


def _found(parts: Sequence[Any]) -> OrderInfo | None:
    if isinstance(parts[0], Refusal) and parts[0].code == "unknown_order":
        return None
    order: OrderInfo = granted(parts)[0].orders[0]
    return order


def _top_of(symbol: str) -> GetDepth:
    return GetDepth(0, symbol, RESULT_LEVELS)


def _order_id(caller: Caller) -> int:
    text = caller.path["id"]
    if not re.fullmatch(r"[0-9]{1,15}", text):
        raise ApiError("unknown_order", f"there is no order {text[:40]!r}: an id is a number")
    return int(text)
