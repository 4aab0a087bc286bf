"""The matching loop: best price first, then oldest first, at the resting order's price.

Prices are compared as ranks, where a lower rank is a better price on either side of the book. An
incoming order's `reach` is the worst rank that it may trade with.
"""

from mypy_extensions import i64

from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.market import breaker
from gateway.engine.orders import icebergs, lifecycle, prorata, risk, selftrade
from gateway.engine.orders.preview import can_fill
from gateway.engine.orders.trades import trade
from gateway.engine.state import State
from gateway.engine.wire import words
from gateway.engine.wire.words import FOK, KILLED, UNFILLED


def can_trade(order: Order) -> bool:
    """Say whether the instrument is trading and the order's price reaches the opposite side."""
    market = order.side.market
    return market.trading and market.opposite(order).crosses(order.price)


def match(state: State, incoming: Order, anchor: i64) -> None:
    """Trade as much of an order as the book allows, and then rest or cancel what is left.

    `anchor` is the price before this command, around which the circuit breaker's band lies.
    """
    market = incoming.side.market
    opposite = market.opposite(incoming)
    filled_before = incoming.filled
    if can_trade(incoming):
        reach = opposite.reach(incoming.price)
        if market.band_ppm:
            reach = breaker.narrow(market, opposite, anchor, reach)
        least = _least_fill(incoming)
        if least == 0 or can_fill(state, incoming, least, reach):
            _sweep(state, incoming, reach)
            if incoming.open and opposite.crosses(incoming.price):
                # It could still trade, so the circuit breaker's band has stopped it.
                state.due_at(breaker.trip(market, state.now))
    if incoming.open:
        place_remainder(state, incoming, incoming.filled - filled_before)


def place_remainder(state: State, order: Order, traded: i64) -> None:
    """Rest or cancel the open part of an order that has just traded the quantity `traded`."""
    if order.is_immediate():
        reason = KILLED if traded == 0 and _least_fill(order) else UNFILLED
        lifecycle.cancel(state, order, reason, 0)
    elif order.price != NO_PRICE:
        order.side.add(order, icebergs.peak(order, traded))
    elif order.side.market.trading:
        lifecycle.cancel(state, order, UNFILLED, 0)
    elif risk.passes_again(state, order):  # A market order waits in a call, at unknown prices.
        order.side.add(order, order.open)


def _least_fill(order: Order) -> i64:
    """Return the quantity that must be sure to fill before the order trades at all, or 0.

    A stop may have been reduced below its `min_quantity` while it waited.
    """
    if order.tif == FOK:
        return order.open
    least = order.terms.all.min_quantity if order.terms.is_special else None
    return 0 if least is None else min(i64(least), order.open)


def _sweep(state: State, incoming: Order, reach: i64) -> None:
    """Meet the resting orders within reach, one by one, until the incoming order has ended."""
    market = incoming.side.market
    opposite = market.opposite(incoming)
    while incoming.open:
        level = opposite.best
        if level is None or level.rank > reach:
            return
        if state.matches_left <= 0:
            lifecycle.cancel(state, incoming, words.reason("fill_limit"), 0)
            return
        if market.is_pro_rata:
            for resting, quantity in prorata.allocate(state, incoming, level):
                if incoming.open and state.matches_left > 0:
                    _meet(state, incoming, resting, quantity)
        else:
            first = level.first
            assert first is not None
            _meet(state, incoming, first, min(incoming.open, first.shown))


def _meet(state: State, incoming: Order, resting: Order, quantity: i64) -> None:
    """Trade with one resting order, unless that would be a forbidden self-trade."""
    state.matches_left -= 1
    if resting.account is incoming.account and not selftrade.is_allowed(incoming):
        selftrade.prevent(state, incoming, resting)
    else:
        trade(state, incoming, resting, resting.price, quantity)
        state.fire_stops(incoming.side.market, resting.price)
