"""The matching loop: best price first, then oldest first, at the resting order's price."""

from collections import deque

from gateway.engine.accounts import funds, risk
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.errors import Refused
from gateway.engine.market import breaker
from gateway.engine.market.market import Market
from gateway.engine.orders import icebergs, lifecycle, selftrade
from gateway.engine.orders.preview import fills_whole
from gateway.engine.orders.trades import trade
from gateway.engine.state import State
from protocol.reports import Triggered


def enter(state: State, incoming: Order) -> None:
    """Run an order to its end, and then every stop that this fires."""
    market = incoming.market
    anchor = market.last_price
    _run(state, incoming, anchor)
    if market.stops.any_fired():
        run_stops(state, market, anchor)


def run_stops(state: State, market: Market, anchor: int) -> None:
    queue = deque(market.stops.take_fired())
    while queue:
        order: Order = queue.popleft()
        if _trigger(state, order):
            _run(state, order, anchor)
            queue.extend(market.stops.take_fired())


def _run(state: State, incoming: Order, anchor: int) -> None:
    market = incoming.market
    opposite = market.opposite(incoming)
    filled_before = incoming.filled
    if market.trading and opposite.crosses(incoming.price):
        reach = opposite.reach(incoming.price)
        if market.band_ppm:
            reach = breaker.narrow(market, opposite, anchor, reach)
        if incoming.tif != "fok" or fills_whole(incoming, reach):
            _sweep(state, incoming, reach)
            if incoming.open and opposite.crosses(incoming.price):
                breaker.trip(state, market)  # Only the band can have stopped it.
    if incoming.open:
        _place_remainder(state, incoming, incoming.filled - filled_before)


def _sweep(state: State, incoming: Order, reach: int) -> None:
    market = incoming.market
    opposite = market.opposite(incoming)
    while incoming.open:
        level = opposite.best
        if level is None or level.rank > reach:
            return
        resting = level.first
        assert resting is not None
        if resting.account is incoming.account and incoming.stp() != "allow":
            selftrade.prevent(state, incoming, resting)
            continue
        trade(state, incoming, resting, level.price, min(incoming.open, resting.shown))
        if market.stops.count:
            market.stops.fire(level.price)


def _place_remainder(state: State, order: Order, traded: int) -> None:
    if order.is_immediate():
        lifecycle.cancel(state, order, "killed" if order.tif == "fok" else "unfilled")
    elif order.price != NO_PRICE:
        order.side.add(order, icebergs.peak(order, traded))
    elif order.market.trading:
        lifecycle.cancel(state, order, "unfilled")
    elif _passes_again(state, order):  # A call can fill more than the book that it was judged by.
        order.side.add(order, order.open)


def _trigger(state: State, order: Order) -> bool:
    """Wake a stop. One without a limit is checked again, now that its prices are known."""
    account = order.account
    order.state = "accepted"
    sequence = account.next_report()
    account.reports.append(
        Triggered(sequence, state.now, order.id, order.client_id, order.market.symbol)
    )
    return order.price != NO_PRICE or _passes_again(state, order)


def _passes_again(state: State, order: Order) -> bool:
    """Check a market order whose prospects have changed, and cancel it if it fails."""
    if order.account.guarded:
        funds.track(order)
        try:
            risk.check(state, order)
        except Refused as refusal:
            lifecycle.cancel(state, order, refusal.code)
            return False
    return True
