"""How an order opens, shrinks and ends, with the reports that say so."""

from mypy_extensions import i64, u8

from gateway import work
from gateway.engine import reports
from gateway.engine.book.order import Order
from gateway.engine.state import State
from gateway.engine.wire.words import CANCELLED, DAY, OCO


def accept(state: State, order: Order, command_number: i64) -> None:
    """Give a checked order its id, and write `Accepted`."""
    state.last_order_id += 1
    order.id = state.last_order_id
    order.time = state.now
    order.side.market.tape.submitted += 1
    register(state, order)
    if order.is_waiting():
        order.side.market.stops.add(order, order.side.market.last_price)
    reports.accepted(state, order, command_number)


def register(state: State, order: Order) -> None:
    """Add an order to its account, the index and the expiries. The caller queues it."""
    account = order.account
    account.add_order(order)
    state.orders.add(order)
    order.side.open_quantity += order.open
    if order.tif == DAY:
        order.side.market.day_orders[order.id] = order
    elif order.terms.expires:
        state.expiries.add(order.terms.expires, order)
        state.due_at(order.terms.expires)


def finish(state: State, order: Order, cancelled: i64) -> None:
    """Undo `register` for an order that has ended, and remember it for later queries."""
    account = order.account
    account.remove_order(order)
    state.orders.remove(order)
    account.remember(order, cancelled)
    if order.tif == DAY:
        del order.side.market.day_orders[order.id]
    elif order.terms.expires:
        state.expiries.discard(order)


def cancel(state: State, order: Order, reason: u8, command_number: i64) -> None:
    """Cancel an order, and the other order of its OCO. The number is 0 if no command asked."""
    if order.level is not None:
        order.side.remove(order)
    elif order.is_waiting():
        order.side.market.stops.remove(order)
    order.state = CANCELLED
    order.reason = reason
    reports.cancelled(state, order, command_number)
    cancelled = order.open
    state.add_to_digest(order.id, cancelled)
    _set_open(order, 0)
    finish(state, order, cancelled)
    if order.terms.linked and reason != OCO:
        cancel_linked(state, order, reason)


def cancel_linked(state: State, order: Order, reason: u8) -> None:
    """Cancel the other order of a one-cancels-other pair, if it is still open."""
    other = state.orders.find(order.terms.linked)
    if other is not None:
        cancel(state, other, reason, 0)


def cancel_each(state: State, orders: list[Order], reason: u8) -> None:
    state.work += len(orders) * work.CANCEL
    for order in orders:
        if order.open:  # It may have been cancelled with the other order of its OCO.
            cancel(state, order, reason, 0)


def resize(state: State, order: Order, quantity: i64, command_number: i64) -> None:
    """Set an order's open quantity, and report that.

    A resting order may only shrink here, and an iceberg loses its hidden part first.
    """
    if order.level is not None:
        order.side.shrink(order, quantity, min(order.shown, quantity))
    _set_open(order, quantity)
    reports.replaced(state, order, command_number)
    state.add_to_digest(order.id, quantity + order.price)


def _set_open(order: Order, quantity: i64) -> None:
    change = quantity - order.open
    order.open = quantity
    order.side.open_quantity += change
    if order.account.guarded:
        order.side.market.contract.track(order, change)
