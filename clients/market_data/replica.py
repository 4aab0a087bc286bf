"""A book rebuilt from the feed, in the wire's integers."""

import struct
import zlib
from bisect import bisect_left
from typing import Final

from protocol.feed import CHECKSUM_LEVELS, LevelsUpdate, OrderEvent, OrdersUpdate
from protocol.values import PriceLevel, Side

_pack: Final = struct.Struct(">3q").pack


class OutOfStep(Exception):
    """An update was missed or the checksum differs, so the replica needs a new snapshot."""


class _Levels:
    """Plain lists, since every update reads the top, and a slice of a list is far the quickest."""

    def __init__(self, sign: int) -> None:
        self.best_first: list[PriceLevel] = []
        self.packed: list[bytes] = []  # The same levels, as `protocol.feed.checksum` takes them in.
        self._sign = sign
        self._ranks: list[int] = []  # Each level's price times the sign.

    def get(self, price: int) -> PriceLevel:
        place = bisect_left(self._ranks, rank := self._sign * price)
        return self.best_first[place] if rank in self._ranks[place : place + 1] else (price, 0, 0)

    def set(self, level: PriceLevel) -> None:
        """A quantity of 0 removes it."""
        ranks, rank = self._ranks, self._sign * level[0]
        place = bisect_left(ranks, rank)
        if place == len(ranks) or ranks[place] != rank:
            if level[1]:
                ranks.insert(place, rank)
                self.best_first.insert(place, level)
                self.packed.insert(place, _pack(*level))
        elif level[1]:
            self.best_first[place], self.packed[place] = level, _pack(*level)
        else:
            del ranks[place], self.best_first[place], self.packed[place]


class Replica:
    """Follows one symbol's `l2` or `l3` channel. Between calls it never shows half a command."""

    def __init__(self) -> None:
        self.in_step = False
        self.sequence = 0
        self.time = 0
        self.orders: dict[int, OrderEvent] = {}  # From `l3`, in the order they joined their levels.
        self._bids, self._asks = _Levels(-1), _Levels(1)
        self._parts: list[LevelsUpdate | OrdersUpdate] = []

    def levels(self, side: Side, limit: int | None = None) -> list[PriceLevel]:
        return (self._bids if side == "buy" else self._asks).best_first[:limit]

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
            self._bids, self._asks = _Levels(-1), _Levels(1)
            self.orders.clear()
        for part in self._parts:
            self._absorb(part)
        self._parts.clear()
        self.time = update.time
        top = self._bids.packed[:CHECKSUM_LEVELS] + self._asks.packed[:CHECKSUM_LEVELS]
        self.in_step = zlib.crc32(b"".join(top)) == update.checksum
        if not self.in_step:
            raise OutOfStep(f"the checksum differs after update {update.sequence}")
        return True

    def _absorb(self, part: LevelsUpdate | OrdersUpdate) -> None:
        if isinstance(part, OrdersUpdate):
            for event in part.events:
                self._move_order(event)
            return
        for level in part.bids:
            self._bids.set(level)
        for level in part.asks:
            self._asks.set(level)

    def _move_order(self, event: OrderEvent) -> None:
        order_id, side, price, quantity = event
        before = self.orders[order_id][3] if order_id in self.orders else 0
        if quantity:
            self.orders[order_id] = event
        else:
            self.orders.pop(order_id, None)
        levels = self._bids if side == "buy" else self._asks
        _, total, count = levels.get(price)
        levels.set((price, total + quantity - before, count + bool(quantity) - bool(before)))
