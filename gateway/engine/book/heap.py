"""Orders by a key, lowest first and then oldest first. Removing one costs next to nothing."""

from heapq import heapify, heappop, heappush
from typing import Final

from mypy_extensions import i64

from gateway.engine.book.order import Order

NO_KEY: Final = 2**62  # Above every key.

_ID_BITS: Final = 53
_ID_MASK: Final = 2**53 - 1


class OrderHeap:
    """An order's key never changes, and it is added again only after a `pop`."""

    def __init__(self) -> None:
        self.orders: dict[int, Order] = {}
        self.lowest: i64 = NO_KEY  # No key is below this. `first_key` makes it exact.
        self._entries: list[int] = []  # Each is a key and an id. Those of removed orders linger.

    def add(self, key: i64, order: Order) -> None:
        if len(self._entries) > 2 * len(self.orders) + 64:
            self._entries = [each for each in self._entries if each & _ID_MASK in self.orders]
            heapify(self._entries)
        self.orders[order.id] = order
        self.lowest = min(self.lowest, key)
        heappush(self._entries, int(key) << _ID_BITS | int(order.id))

    def discard(self, order: Order) -> None:
        self.orders.pop(order.id, None)
        if not self.orders:
            self._entries.clear()
            self.lowest = NO_KEY

    def first_key(self) -> i64:
        while self._entries and self._entries[0] & _ID_MASK not in self.orders:
            heappop(self._entries)
        self.lowest = self._entries[0] >> _ID_BITS if self._entries else NO_KEY
        return self.lowest

    def pop(self, key: i64) -> Order | None:
        """Take out the first order, if its key is at most this."""
        if self.lowest > key or self.first_key() > key:
            return None
        entry: int = heappop(self._entries)
        return self.orders.pop(entry & _ID_MASK)
