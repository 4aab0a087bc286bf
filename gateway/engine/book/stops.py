"""Stop orders, which wait unseen until a trade reaches their stop price."""

from sortedcontainers import SortedList

from gateway.engine.book.order import NO_PRICE, Order


class Stops:
    def __init__(self) -> None:
        self.count = 0
        # Keyed so that the next to fire sorts first, on either side.
        self._buys: SortedList[tuple[int, int, Order]] = SortedList()
        self._sells: SortedList[tuple[int, int, Order]] = SortedList()
        self._fired: list[Order] = []

    def add(self, order: Order) -> None:
        (self._buys if order.side.buys else self._sells).add(_entry(order))
        self.count += 1

    def remove(self, order: Order) -> None:
        (self._buys if order.side.buys else self._sells).discard(_entry(order))
        self.count = len(self._buys) + len(self._sells)

    def fire(self, price: int) -> None:
        """Set aside the stops that a trade at this price reaches."""
        for waiting, reached in ((self._buys, price), (self._sells, -price)):
            while waiting and waiting[0][0] <= reached:
                self._fired.append(waiting.pop(0)[2])
                self.count -= 1

    def any_fired(self) -> bool:
        return len(self._fired) > 0

    def take_fired(self) -> list[Order]:
        fired, self._fired = self._fired, []
        return sorted(fired, key=lambda order: order.id)

    def dismantle(self) -> None:
        self._buys.clear()
        self._sells.clear()


def is_reached(order: Order, price: int) -> bool:
    if price == NO_PRICE:
        return False
    return price >= order.stop() if order.side.buys else price <= order.stop()


def _entry(order: Order) -> tuple[int, int, Order]:
    return (order.stop() if order.side.buys else -order.stop(), order.id, order)
