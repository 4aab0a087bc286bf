"""Good-till-date and day orders."""

from gateway import work
from gateway.engine.book.order import oldest_first
from gateway.engine.market.market import Market
from gateway.engine.orders import lifecycle
from gateway.engine.state import State
from gateway.engine.wire.words import EXPIRED


def expire(state: State) -> None:
    while (order := state.expiries.pop(state.now)) is not None:
        state.work += work.EXPIRY
        lifecycle.cancel(state, order, EXPIRED, 0)
    state.due_at(state.expiries.first_key())


def end_day(state: State, market: Market) -> None:
    lifecycle.cancel_each(state, oldest_first(list(market.day_orders.values())), EXPIRED)
