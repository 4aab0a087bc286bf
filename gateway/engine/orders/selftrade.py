"""Self-trade prevention: an incoming order has reached a resting order of its own account."""

from gateway.engine.book.order import Order
from gateway.engine.orders import lifecycle
from gateway.engine.state import State


def prevent(state: State, incoming: Order, resting: Order) -> None:
    mode = incoming.stp()
    if mode == "decrement":
        overlap = min(incoming.open, resting.open)
        _decrement(state, resting, overlap)
        _decrement(state, incoming, overlap)
        return
    if mode != "cancel_taker":
        lifecycle.cancel(state, resting, "self_trade")
    if mode != "cancel_maker":
        lifecycle.cancel(state, incoming, "self_trade")


def _decrement(state: State, order: Order, quantity: int) -> None:
    if quantity == order.open:
        lifecycle.cancel(state, order, "self_trade")
    else:
        lifecycle.resize(state, order, order.open - quantity)
