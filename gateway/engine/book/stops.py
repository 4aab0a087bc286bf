"""Stop orders, which wait unseen until a trade reaches their stop price."""

from mypy_extensions import i64

from gateway.engine.book.heap import OrderHeap
from gateway.engine.book.order import NO_PRICE, Order, oldest_first


class Stops:
    def __init__(self) -> None:
        self.fired: list[Order] = []
        # Keyed so that the next to fire comes first, on either side.
        self._buys = OrderHeap()
        self._sells = OrderHeap()

    def add(self, order: Order) -> None:
        if order.side.buys:
            self._buys.add(order.terms.stop, order)
        else:
            self._sells.add(-order.terms.stop, order)

    def remove(self, order: Order) -> None:
        (self._buys if order.side.buys else self._sells).discard(order)

    def may_fire(self, price: i64) -> bool:
        return self._buys.lowest <= price or self._sells.lowest <= -price

    def fire(self, price: i64, most: i64) -> i64:
        """Set aside the stops that a trade at this price reaches, and say how many."""
        count: i64 = 0
        while count < most:
            order = self._buys.pop(price) or self._sells.pop(-price)
            if order is None:
                break
            self.fired.append(order)
            count += 1
        return count

    def take_fired(self) -> list[Order]:
        fired, self.fired = self.fired, []
        return oldest_first(fired)

    def dismantle(self) -> None:
        self._buys.orders.clear()
        self._sells.orders.clear()


def is_reached(order: Order, price: i64) -> bool:
    if price == NO_PRICE:
        return False
    return price >= order.terms.stop if order.side.buys else price <= order.terms.stop
