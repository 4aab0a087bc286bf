"""Stop orders, which wait unseen until a trade reaches their stop price."""

from typing import Final

from mypy_extensions import i64

from gateway.engine.book.heap import OrderHeap
from gateway.engine.book.order import NO_PRICE, Order, oldest_first
from gateway.engine.market.trailing import TrailingStops

_BEFORE_ANY_TRADE: Final = -(2**60)  # As a trailing stop's best trade.


class _Side:
    """`sign` turns prices so that a stop is reached from above, as a sell stop is."""

    def __init__(self, sign: i64) -> None:
        self.sign = sign
        self.fixed = OrderHeap()
        self.trailing = TrailingStops()

    def follow(self, price: i64) -> None:
        if self.trailing.lowest_best < self.sign * price:
            self.trailing.follow(self.sign * price)

    def take(self, price: i64, fired: list[Order], most: i64, in_order: bool) -> None:
        """Move the stops that a trade at this price reaches to `fired`, until that has `most`."""
        while len(fired) < most and (order := self.fixed.pop(-self.sign * price)) is not None:
            fired.append(order)
        self.trailing.take(self.sign * price, self.sign, fired, most, in_order)


class Stops:
    """A stop waits, then is fired, and then runs. It is deferred if its command cannot run it."""

    def __init__(self) -> None:
        self.count: i64 = 0  # Of the waiting and the deferred.
        self.fired: list[Order] = []
        self.are_due = False  # The command in hand has traded, and some stops are ready to run.
        self._deferred = OrderHeap()  # Oldest first.
        self._buys = _Side(-1)
        self._sells = _Side(1)

    def add(self, order: Order, best_trade: i64) -> None:
        side = self._side(order)
        self.count += 1
        if not order.terms.trail:
            side.fixed.add(-side.sign * order.terms.stop, order)
        else:
            side.trailing.add(order, side.sign * best_trade or _BEFORE_ANY_TRADE)

    def remove(self, order: Order) -> None:
        """Remove a stop that is cancelled. If it has just been fired, there is nothing to do."""
        side = self._side(order)
        if order.terms.trail and side.trailing.holds(order):
            self.count -= 1
            side.trailing.remove(order)
        elif order.id in side.fixed.orders:
            self.count -= 1
            side.fixed.discard(order)
        elif self.is_deferred(order):
            self.count -= 1
            self._deferred.discard(order)

    def defer(self, order: Order) -> None:
        """Keep a fired stop for a later command to run."""
        self.count += 1
        self._deferred.add(0, order)

    def is_deferred(self, order: Order) -> bool:
        return order.id in self._deferred.orders

    def take_deferred(self) -> Order | None:
        order = self._deferred.pop(0)
        if order is not None:
            self.count -= 1
        return order

    def best_trade(self, order: Order) -> i64:
        """Return the best trade since a waiting trailing stop was placed, or else `NO_PRICE`."""
        side = self._side(order)
        best = side.trailing.best_of(order) if side.trailing.holds(order) else _BEFORE_ANY_TRADE
        return NO_PRICE if best == _BEFORE_ANY_TRADE else side.sign * best

    def follow(self, price: i64) -> None:
        self._buys.follow(price)
        self._sells.follow(price)

    def fire(self, price: i64, most: i64, in_order: bool) -> i64:
        """Set aside the stops that a trade at this price reaches, and return their number."""
        before: i64 = len(self.fired)
        self._buys.take(price, self.fired, before + most, in_order)
        self._sells.take(price, self.fired, before + most, in_order)
        count = len(self.fired) - before
        self.count -= count
        self.are_due = len(self.fired) > 0 or len(self._deferred.orders) > 0
        return count

    def take_fired(self) -> list[Order]:
        fired, self.fired = self.fired, []
        return oldest_first(fired)

    def dismantle(self) -> None:
        self._deferred.orders.clear()
        for side in (self._buys, self._sells):
            side.fixed.orders.clear()
            side.trailing.dismantle()

    def _side(self, order: Order) -> _Side:
        return self._buys if order.side.buys else self._sells


def is_reached(order: Order, price: i64) -> bool:
    if price == NO_PRICE:
        return False
    return price >= order.terms.stop if order.side.buys else price <= order.terms.stop
