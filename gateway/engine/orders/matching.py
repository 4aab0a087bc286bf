"""The matching loop: best price first, then oldest first, at the resting order's price."""

from mypy_extensions import i64

from gateway.engine import reports
from gateway.engine.accounts import funds
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.errors import Refused
from gateway.engine.market import breaker
from gateway.engine.market.market import Market
from gateway.engine.orders import icebergs, lifecycle, prorata, risk, selftrade
from gateway.engine.orders.preview import can_fill
from gateway.engine.orders.trades import trade
from gateway.engine.state import State
from gateway.engine.wire import words
from gateway.engine.wire.words import ACCEPTED, FOK, KILLED, OCO, UNFILLED


def enter(state: State, incoming: Order) -> None:
    """Run an order to its end, and then every stop that this fires."""
    market = incoming.side.market
    if not market.trading or not market.opposite(incoming).crosses(incoming.price):
        _place_remainder(state, incoming, 0)
        return
    anchor = market.marks.breaker_anchor(incoming.account.name)
    state.renew_allowance()
    _run(state, incoming, anchor)
    if market.stops.are_due:
        run_stops(state, market, anchor)


def fire_stops(state: State, market: Market, price: i64) -> None:
    if market.stops.count:
        state.stops_left -= market.stops.fire(price, state.stops_left, state.rules.defers_stops)


def run_stops(state: State, market: Market, anchor: i64) -> None:
    """Run the stops that this command fired, and then those that earlier commands deferred.

    A stop that the command's allowance does not cover is deferred until after the next trade.
    """
    _run_fired(state, market, market.stops.take_fired(), anchor)
    while state.matches_left > 0 and state.stops_left > 0:
        order = market.stops.take_deferred()
        if order is None:
            break
        state.stops_left -= 1
        _run_fired(state, market, [order], anchor)
    market.stops.are_due = False


def _run_fired(state: State, market: Market, queue: list[Order], anchor: i64) -> None:
    for order in queue:  # It grows meanwhile.
        state.work += 4
        if order.open == 0:  # It has gone with the other of its OCO.
            continue
        if state.matches_left <= 0:
            if state.rules.defers_stops:
                market.stops.defer(order)
            else:
                market.stops.add(order, order.terms.best_trade)
            continue
        previewed = state.previewed
        if _trigger(state, order):
            _run(state, order, anchor)
        state.matches_left -= state.previewed - previewed
        if market.stops.fired:
            queue.extend(market.stops.take_fired())


def _run(state: State, incoming: Order, anchor: i64) -> None:
    market = incoming.side.market
    opposite = market.opposite(incoming)
    filled_before = incoming.filled
    if market.trading and opposite.crosses(incoming.price):
        reach = opposite.reach(incoming.price)
        if market.band_ppm:
            reach = breaker.narrow(market, opposite, anchor, reach)
        least = _least_fill(incoming)
        if least == 0 or can_fill(state, incoming, least, reach):
            _sweep(state, incoming, reach)
            if incoming.open and opposite.crosses(incoming.price):
                breaker.trip(state, market)  # Only the band can have stopped it.
    if incoming.open:
        _place_remainder(state, incoming, incoming.filled - filled_before)


def _least_fill(order: Order) -> i64:
    """What it must be sure of before it trades at all. A stop may have shrunk while it waited."""
    if order.tif == FOK:
        return order.open
    least = order.terms.all.min_quantity if order.terms.is_special else None
    return 0 if least is None else min(i64(least), order.open)


def _sweep(state: State, incoming: Order, reach: i64) -> None:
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
    state.matches_left -= 1
    if resting.account is incoming.account and not incoming.allows_self_trade():
        selftrade.prevent(state, incoming, resting)
    else:
        trade(state, incoming, resting, resting.price, quantity)
        fire_stops(state, incoming.side.market, resting.price)


def _place_remainder(state: State, order: Order, traded: i64) -> None:
    if order.is_immediate():
        lifecycle.cancel(
            state, order, KILLED if traded == 0 and _least_fill(order) else UNFILLED, 0
        )
    elif order.price != NO_PRICE:
        order.side.add(order, icebergs.peak(order, traded))
    elif order.side.market.trading:
        lifecycle.cancel(state, order, UNFILLED, 0)
    elif _passes_again(state, order):  # A call can fill more than the book that it was judged by.
        order.side.add(order, order.open)


def _trigger(state: State, order: Order) -> bool:
    """Wake a stop. One without a limit is checked again, now that its prices are known."""
    order.state = ACCEPTED
    reports.triggered(state, order)
    if order.terms.is_covered:
        lifecycle.cancel_linked(state, order, OCO)
        order.terms.is_covered = False
        if order.account.guarded:
            funds.commit(order, order.open, 0)
    elif order.price != NO_PRICE:
        return True
    return _passes_again(state, order)


def _passes_again(state: State, order: Order) -> bool:
    """Check an order whose prospects have changed, and cancel it if it fails."""
    if order.account.guarded:
        try:
            funds.commit(order, 0, risk.check(state, order, order.open, order.price, order.open))
        except Refused as refusal:
            lifecycle.cancel(state, order, words.REASONS.code(refusal.code), 0)
            return False
    return True
