"""Self-trade prevention: an incoming order has reached a resting order of its own account."""

from mypy_extensions import i64

from gateway import work
from gateway.engine.book.order import Order
from gateway.engine.orders import lifecycle
from gateway.engine.state import State
from gateway.engine.wire.words import SELF_TRADE


def is_allowed(incoming: Order) -> bool:
    """Say whether the order asks to trade with its own account, and the venue lets it."""
    return incoming.terms.allows_self_trade and incoming.account.may_self_trade


def prevent(state: State, incoming: Order, resting: Order) -> None:
    mode = incoming.terms.all.stp
    state.work += work.SELF_TRADE
    if mode == "decrement":
        overlap = min(incoming.open, resting.open)
        _decrement(state, resting, overlap)
        _decrement(state, incoming, overlap)
        return
    if mode in ("cancel_maker", "cancel_both"):  # A forbidden `allow` acts as `cancel_taker`.
        lifecycle.cancel(state, resting, SELF_TRADE, 0)
    if mode != "cancel_maker":
        lifecycle.cancel(state, incoming, SELF_TRADE, 0)


def _decrement(state: State, order: Order, quantity: i64) -> None:
    """The other order of an OCO shrinks too, since one hold covers both."""
    if quantity == order.open:
        lifecycle.cancel(state, order, SELF_TRADE, 0)
        return
    lifecycle.resize(state, order, order.open - quantity, 0)
    if order.terms.linked and state.rules.shrinks_linked:
        other = state.orders.find(order.terms.linked)
        if other is not None:
            lifecycle.resize(state, other, order.open, 0)
