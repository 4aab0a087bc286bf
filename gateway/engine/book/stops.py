"""Stop orders, which wait unseen until a trade reaches their stop price."""

from typing import Final

from mypy_extensions import i64

from gateway.engine.book.heap import OrderHeap
from gateway.engine.book.order import NO_PRICE, Order, oldest_first
from gateway.engine.book.trailing import TrailingStops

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

    def pop(self, price: i64) -> Order | None:
        order = self.fixed.pop(-self.sign * price)
        if order is None:
            order, best = self.trailing.pop(self.sign * price)
            if order is not None:
                order.terms.best_trade = self.sign * best
        return order


class Stops:
    def __init__(self) -> None:
        self.count: i64 = 0
        self.fired: list[Order] = []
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
        """It may have been set aside to fire already."""
        side = self._side(order)
        if order.terms.trail and side.trailing.holds(order):
            self.count -= 1
            side.trailing.remove(order)
        elif order.id in side.fixed.orders:
            self.count -= 1
            side.fixed.discard(order)

    def best_trade(self, order: Order) -> i64:
        """Since a trailing stop was placed."""
        side = self._side(order)
        best = side.trailing.best_of(order)
        return NO_PRICE if best == _BEFORE_ANY_TRADE else side.sign * best

    def follow(self, price: i64) -> None:
        self._buys.follow(price)
        self._sells.follow(price)

    def fire(self, price: i64, most: i64) -> i64:
        """Set aside the stops that a trade at this price reaches, and say how many."""
        count: i64 = 0
        while count < most:
            order = self._buys.pop(price) or self._sells.pop(price)
            if order is None:
                break
            self.fired.append(order)
            count += 1
        self.count -= count
        return count

    def take_fired(self) -> list[Order]:
        fired, self.fired = self.fired, []
        return oldest_first(fired)

    def dismantle(self) -> None:
        for side in (self._buys, self._sells):
            side.fixed.orders.clear()
            side.trailing.dismantle()

    def _side(self, order: Order) -> _Side:
        return self._buys if order.side.buys else self._sells


def is_reached(order: Order, price: i64) -> bool:
    if price == NO_PRICE:
        return False
    return price >= order.terms.stop if order.side.buys else price <= order.terms.stop
