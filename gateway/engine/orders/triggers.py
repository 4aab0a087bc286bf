"""Running the stops that trades have fired. `market.stops` keeps them while they wait."""

from mypy_extensions import i64

from gateway import work
from gateway.engine import reports
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.market.market import Market
from gateway.engine.orders import lifecycle, matching, risk
from gateway.engine.state import State
from gateway.engine.wire.words import ACCEPTED, OCO


def run_stops(state: State, market: Market, anchor: i64) -> None:
    """Run the stops that this command fired, and then the stops that earlier commands deferred.

    If the command reaches its fill limit, the remaining stops are deferred to a later trade.
    """
    _run_in_order(state, market, market.stops.take_fired(), anchor)
    while state.matches_left > 0 and state.stops_left > 0:
        order = market.stops.take_deferred()
        if order is None:
            break
        state.stops_left -= 1
        _run_in_order(state, market, [order], anchor)
    market.stops.are_due = False


def _run_in_order(state: State, market: Market, queue: list[Order], anchor: i64) -> None:
    """Run each stop of the queue. The stops that their trades fire join its end."""
    for order in queue:
        state.work += work.FIRED_STOP
        if order.open == 0:  # It was cancelled with the other order of its OCO.
            continue
        if state.matches_left <= 0:
            if state.rules.defers_stops:
                market.stops.defer(order)
            else:
                market.stops.add(order, order.terms.best_trade)
            continue
        previewed = state.previewed
        if _wake(state, order):
            matching.match(state, order, anchor)
        state.matches_left -= state.previewed - previewed
        if market.stops.fired:
            queue.extend(market.stops.take_fired())


def _wake(state: State, order: Order) -> bool:
    """Make a stop an ordinary order. Return False if a second risk check has cancelled it.

    That check is needed for a stop with no limit, whose prices are known only now, and for the
    stop of an OCO, which has held nothing so far.
    """
    order.state = ACCEPTED
    reports.triggered(state, order)
    if order.terms.is_covered:
        lifecycle.cancel_linked(state, order, OCO)
        order.terms.is_covered = False
        if order.account.guarded:
            order.side.market.contract.set_hold(order, order.open, 0)
    elif order.price != NO_PRICE:
        return True
    return risk.passes_again(state, order)
