"""The open orders by id: a hash table that chains through the orders, and so makes no objects."""

from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

from gateway.engine.book.order import Order

_FIRST_BUCKETS: Final = 1024


class OrderIndex:
    def __init__(self) -> None:
        self.count: i64 = 0
        self.steps: i64 = 0  # Taken along chains, which a client could lengthen on purpose.
        self._buckets = vec[Order | None]([None] * _FIRST_BUCKETS)
        self._mask: i64 = _FIRST_BUCKETS - 1

    def find(self, order_id: i64) -> Order | None:
        order = self._buckets[order_id & self._mask]
        while order is not None and order.id != order_id:
            order = order.same_bucket
            self.steps += 1
        return order

    def add(self, order: Order) -> None:
        self.count += 1
        if self.count > self._mask:
            self._grow()
        self._link(order)

    def remove(self, order: Order) -> None:
        self.count -= 1
        bucket = order.id & self._mask
        before = self._buckets[bucket]
        if before is order:
            self._buckets[bucket] = order.same_bucket
        else:
            while before is not None and before.same_bucket is not order:
                before = before.same_bucket
                self.steps += 1
            assert before is not None
            before.same_bucket = order.same_bucket
        order.same_bucket = None

    def dismantle(self) -> None:
        for order in self._buckets:
            while order is not None:
                following, order.same_bucket = order.same_bucket, None
                order = following
        self._buckets = vec[Order | None]([None] * _FIRST_BUCKETS)

    def _link(self, order: Order) -> None:
        bucket = order.id & self._mask
        order.same_bucket = self._buckets[bucket]
        self._buckets[bucket] = order

    def _grow(self) -> None:
        old = self._buckets
        self._buckets = vec[Order | None]([None] * (2 * len(old)))
        self._mask = len(self._buckets) - 1
        for order in old:
            while order is not None:
                following = order.same_bucket
                self._link(order)
                order = following
