"""Orders by a key, lowest first and then oldest first. Removing one costs next to nothing.

It is a binary heap of machine words. With `heapq`, which compares objects, a mass expiry or a
cascade of stops held everyone up for nearly twice as long.
"""

from typing import Final

from librt.vecs import append, vec
from mypy_extensions import i64

from gateway.engine.book.order import Order

NO_KEY: Final = 2**62  # Above every key.


class OrderHeap:
    """An order's key never changes, and it is added again only after a `pop`."""

    def __init__(self) -> None:
        self.orders: dict[int, Order] = {}
        self.lowest: i64 = NO_KEY  # No key is below this. `first_key` makes it exact.
        self._size: i64 = 0  # The entries of removed orders linger.
        self._keys = vec[i64]()
        self._ids = vec[i64]()

    def add(self, key: i64, order: Order) -> None:
        if self._size > 2 * len(self.orders) + 64:
            self._drop_removed()
        self.orders[order.id] = order
        self.lowest = min(self.lowest, key)
        self._push(key, order.id)

    def discard(self, order: Order) -> None:
        self.orders.pop(order.id, None)
        if not self.orders:
            self._size = 0
            self.lowest = NO_KEY

    def first_key(self) -> i64:
        while self._size and self._ids[0] not in self.orders:
            self._drop_first()
        self.lowest = self._keys[0] if self._size else NO_KEY
        return self.lowest

    def pop(self, key: i64) -> Order | None:
        """Take out the first order, if its key is at most this."""
        if self.lowest > key or self.first_key() > key:
            return None
        order = self.orders.pop(self._ids[0])
        self._drop_first()
        return order

    def _push(self, key: i64, order_id: i64) -> None:
        at = self._size
        self._size += 1
        if at == len(self._keys):
            self._keys, self._ids = append(self._keys, 0), append(self._ids, 0)
        while at and not self._precedes((at - 1) // 2, key, order_id):
            at = self._fill(at, (at - 1) // 2)
        self._keys[at], self._ids[at] = key, order_id

    def _drop_first(self) -> None:
        self._size -= 1
        key, order_id = self._keys[self._size], self._ids[self._size]
        at: i64 = 0
        while (child := 2 * at + 1) < self._size:
            if self._precedes(child + 1, self._keys[child], self._ids[child]):
                child += 1  # Perhaps to the entry that is being placed, which ends the loop.
            if not self._precedes(child, key, order_id):
                break
            at = self._fill(at, child)
        self._keys[at], self._ids[at] = key, order_id

    def _drop_removed(self) -> None:
        keys, ids, size = self._keys, self._ids, self._size
        self._keys, self._ids, self._size = vec[i64](), vec[i64](), 0
        for at in range(size):
            if ids[at] in self.orders:
                self._push(keys[at], ids[at])

    def _precedes(self, at: i64, key: i64, order_id: i64) -> bool:
        return self._keys[at] < key or (self._keys[at] == key and self._ids[at] < order_id)

    def _fill(self, gap: i64, at: i64) -> i64:
        """Move an entry into the gap, and give the gap that it leaves."""
        self._keys[gap], self._ids[gap] = self._keys[at], self._ids[at]
        return at
