"""Good-till-date and day orders."""

from gateway.engine.market.market import Market
from gateway.engine.orders import lifecycle
from gateway.engine.state import State


def expire(state: State) -> None:
    while state.expiries:
        time, _, order = state.expiries[0]
        if time > state.now:
            state.due_at(time)
            return
        lifecycle.cancel(state, order, "expired")


def end_day(state: State, market: Market) -> None:
    orders = [order for order in state.day_orders.values() if order.market is market]
    lifecycle.cancel_each(state, orders, "expired")
