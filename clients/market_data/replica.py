"""A book rebuilt from the feed, in the wire's integers."""

from itertools import islice

from sortedcontainers import SortedDict

from protocol.feed import CHECKSUM_LEVELS, LevelsUpdate, OrderEvent, OrdersUpdate, checksum
from protocol.values import PriceLevel, Side


class OutOfStep(Exception):
    """An update was missed or the checksum differs, so the replica needs a new snapshot."""


class Replica:
    """Follows one symbol's `l2` or `l3` channel. Between calls it never shows half a command."""

    def __init__(self) -> None:
        self.in_step = False
        self.sequence = 0
        self.time = 0
        self.orders: dict[int, OrderEvent] = {}  # From `l3`, in the order they joined their levels.
        self._bids: SortedDict[int, PriceLevel] = SortedDict()  # Both best first.
        self._asks: SortedDict[int, PriceLevel] = SortedDict()
        self._parts: list[LevelsUpdate | OrdersUpdate] = []

    def levels(self, side: Side, limit: int | None = None) -> list[PriceLevel]:
        levels = self._bids if side == "buy" else self._asks
        return [levels[rank] for rank in islice(levels, limit)]

    def lose_step(self) -> None:
        """Ignore updates until the next snapshot."""
        self.in_step = False
        self._parts.clear()

    def apply(self, update: LevelsUpdate | OrdersUpdate) -> bool:
        """Whether the book has moved on. Raises `OutOfStep`."""
        if not update.snapshot:
            if not self.in_step:
                return False
            if update.sequence != self.sequence + 1:
                self.lose_step()
                raise OutOfStep(f"update {update.sequence} came after {self.sequence}")
        self.sequence = update.sequence
        self._parts.append(update)
        if not update.last:
            return False
        if update.snapshot:
            for stale in (self._bids, self._asks, self.orders):
                stale.clear()
        for part in self._parts:
            self._absorb(part)
        self._parts.clear()
        self.time = update.time
        top = self.levels("buy", CHECKSUM_LEVELS), self.levels("sell", CHECKSUM_LEVELS)
        self.in_step = checksum(*top) == update.checksum
        if not self.in_step:
            raise OutOfStep(f"the checksum differs after update {update.sequence}")
        return True

    def _absorb(self, part: LevelsUpdate | OrdersUpdate) -> None:
        if isinstance(part, OrdersUpdate):
            for event in part.events:
                self._move_order(event)
            return
        for level in part.bids:
            _set(self._bids, -level[0], level)
        for level in part.asks:
            _set(self._asks, level[0], level)

    def _move_order(self, event: OrderEvent) -> None:
        order_id, side, price, quantity = event
        before = self.orders[order_id][3] if order_id in self.orders else 0
        if quantity:
            self.orders[order_id] = event
        else:
            self.orders.pop(order_id, None)
        levels, rank = (self._bids, -price) if side == "buy" else (self._asks, price)
        _, total, count = levels.get(rank, (price, 0, 0))
        _set(
            levels, rank, (price, total + quantity - before, count + bool(quantity) - bool(before))
        )


def _set(levels: "SortedDict[int, PriceLevel]", rank: int, level: PriceLevel) -> None:
    if level[1]:
        levels[rank] = level
    else:
        levels.pop(rank, None)
