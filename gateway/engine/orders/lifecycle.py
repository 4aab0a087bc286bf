"""How an order opens, shrinks and ends, with the reports that say so."""

from gateway.engine import messages
from gateway.engine.accounts import funds
from gateway.engine.book.order import Order
from gateway.engine.messages import Boxed
from gateway.engine.state import State


def register(state: State, order: Order) -> None:
    account = order.account
    account.orders[order.id] = order
    state.open_orders += 1
    if order.client_id:
        account.named_orders[order.client_id] = order
    if order.tif == "day":
        state.day_orders[order.id] = order
    elif order.expires():
        state.expiries.add((order.expires(), order.id, order))
        state.due_at(order.expires())
    if account.guarded:
        funds.track(order)


def finish(state: State, order: Order, outcome: str) -> None:
    """Close an order that has left the book."""
    account = order.account
    order.state = outcome
    order.open = 0
    del account.orders[order.id]
    state.open_orders -= 1
    account.remember(order)
    if order.client_id:
        del account.named_orders[order.client_id]
    if order.tif == "day":
        del state.day_orders[order.id]
    elif order.expires():
        state.expiries.remove((order.expires(), order.id, order))
    if account.guarded:
        funds.track(order)


def cancel(state: State, order: Order, reason: str, command: Boxed = 0) -> None:
    if order.level is not None:
        order.side.remove(order)
    elif order.is_waiting():
        order.market.stops.remove(order)
    account = order.account
    sequence = account.next_report()
    symbol = order.market.symbol
    account.reports.append(
        messages.cancelled(
            sequence, state.now, command, 0, order.id, order.client_id, symbol, order.open, reason
        )
    )
    state.note(order.id, order.open)
    order.reason = reason
    finish(state, order, "cancelled")


def cancel_each(state: State, orders: list[Order], reason: str) -> None:
    for order in orders:
        cancel(state, order, reason)


def resize(state: State, order: Order, quantity: int, command: Boxed = 0) -> None:
    """Set an order's open quantity and report it. One that rests may only shrink, reserve first."""
    if order.level is None:
        order.open = quantity
    else:
        order.side.shrink(order, quantity, min(order.shown, quantity))
    account = order.account
    sequence = account.next_report()
    symbol, price = order.market.symbol, order.price or None
    account.reports.append(
        messages.replaced(
            sequence, state.now, command, 0, order.id, order.client_id, symbol, quantity, price
        )
    )
    state.note(order.id, quantity + order.price)
    if account.guarded:
        funds.track(order)
