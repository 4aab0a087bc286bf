"""The book as the recording has it, which decides the steps that make a venue follow.

A file of limited depth says nothing of orders while they are deeper, and any file may start in
the middle of a day. Sent as they stand, its orders would trade with ones that have long gone, and
its executions would miss. So each event is first held against this book.
"""

import enum
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator
from itertools import count, takewhile
from typing import Final

from msgspec import Struct

from clients.replay.events import Event, EventCounts, Kind, VendorBook
from protocol.values import Side

OPPOSITE: Final[dict[Side, Side]] = {"buy": "sell", "sell": "buy"}


class Action(enum.Enum):
    PLACE = enum.auto()
    CANCEL = enum.auto()
    SHRINK = enum.auto()  # To `left`.
    TRADE = enum.auto()  # Take `size` from it, which leaves `left`.
    LIFT = enum.auto()  # Out of the way of a trade, to be restored after it.
    RESTORE = enum.auto()


class RecordedOrder(Struct, eq=False):
    name: str
    side: Side
    price: int
    size: int
    stand_in: bool = False  # For orders that the file did not show arriving.


class ReplayStep(Struct):
    action: Action
    order: RecordedOrder
    left: int
    size: int = 0


class _BookSide:
    def __init__(self, sign: int) -> None:
        self.sign = sign  # A price times this is its rank.
        self.ranks: list[int] = []  # Sorted, so the best is first.
        self.queues: dict[int, dict[str, RecordedOrder]] = {}  # By price.

    def prices_to(self, price: int, inclusive: bool) -> list[int]:
        end = (bisect_right if inclusive else bisect_left)(self.ranks, self.sign * price)
        return [self.sign * rank for rank in self.ranks[:end]]


class RecordedBook:
    """It is never crossed, and an order that trades is always first in line, so the steps make
    exactly the recorded trades. A `complete` recording tells of every order that leaves."""

    def __init__(self, tally: EventCounts, complete: bool) -> None:
        self._tally = tally
        self._complete = complete
        self._orders: dict[str, RecordedOrder] = {}
        self._held: dict[str, RecordedOrder] = {}  # They would cross, as before an auction.
        self._sides: dict[Side, _BookSide] = {"buy": _BookSide(-1), "sell": _BookSide(1)}
        self._stand_ins = count(1)
        self._steps: list[ReplayStep] = []

    def follow(self, event: Event) -> list[ReplayStep]:
        steps = self._steps = []
        kind = event.kind
        if kind is Kind.ADD:
            self._add(event)
        elif kind is Kind.DELETE or kind is Kind.REDUCE:
            self._cancel(event)
        elif kind is Kind.EXECUTE:
            self._execute(event)
        elif kind is Kind.MODIFY:
            self._modify(event)
        elif kind is Kind.CLEAR:
            self._held.clear()
            for order in list(self._orders.values()):
                self._shrink(order, 0)
        elif event.skipped:
            self._tally.skip(event.skipped)
        if event.levels is not None:
            self._correct(event, event.levels)
        if self._held and steps:
            self._release_held()
        return steps

    def _add(self, event: Event) -> None:
        if (namesake := self._find(event)) is not None:
            self._shrink(namesake, 0)
        order = RecordedOrder(event.order, event.side, event.price, event.size)
        if self._complete and self._would_cross(order):
            self._tally.repair("crossed")
            self._held[order.name] = order
        else:
            self._place(order)

    def _cancel(self, event: Event) -> None:
        if (order := self._find(event)) is not None:
            self._shrink(order, 0 if event.kind is Kind.DELETE else order.size - event.size)
        elif event.levels is None:  # With levels, a stand-in shrinks for it.
            self._tally.skip("unknown_order")

    def _modify(self, event: Event) -> None:
        order = self._find(event)
        in_place = order is not None and (order.side, order.price) == (event.side, event.price)
        if order is not None and (event.size <= 0 or (in_place and event.size <= order.size)):
            self._shrink(order, event.size)
        elif event.size > 0:
            self._add(event)

    def _execute(self, event: Event) -> None:
        side, price, size = event.side, event.price, event.size
        order = self._find(event)
        if order is not None and order.name in self._held:
            self._tally.skip("auction")
            self._shrink(order, order.size - size)
            return
        self._tally.executions += 1
        if order is not None and ((order.side, order.price) != (side, price) or order.size < size):
            self._shrink(order, order.size - size)
            order = None
        queue = self._sides[side].queues.get(price, {}).values()
        if order is None and event.levels is not None:  # The level's size includes it already.
            order = next((each for each in queue if each.size >= size), None)
        ahead = list(takewhile(lambda each: each is not order, queue))
        for _ in ahead:
            self._tally.repair("requeued")
        in_the_way = [*self._better(side, price), *self._reached(side, price)]
        if self._complete:
            ahead += in_the_way
        else:
            self._drop_stale(in_the_way)
        for each in ahead:
            self._leave(each)
            self._steps.append(ReplayStep(Action.LIFT, each, each.size))
        if order is None:
            self._tally.repair("unseen")
            order = self._place(self._stand_in(side, price, size))
        order.size -= size
        if not order.size:
            self._leave(order)
        self._steps.append(ReplayStep(Action.TRADE, order, order.size, size))
        for each in ahead:
            self._enter(each)
            self._steps.append(ReplayStep(Action.RESTORE, each, each.size))

    def _correct(self, event: Event, levels: VendorBook) -> None:
        """Make the levels that the vendor shows agree with it. Deeper ones stay as they are."""
        shown: dict[Side, dict[int, int]] = {"buy": levels.bids, "sell": levels.asks}
        for side, sizes in shown.items():
            book = self._sides[side]
            whole = len(sizes) < levels.depth
            in_view = list(book.queues) if whole else book.prices_to(next(reversed(sizes)), True)
            if event.kind is Kind.ADD and event.side == side and event.price not in sizes:
                self._tally.repair("contradicted")
            for price in in_view:
                if price not in sizes:
                    self._resize(side, price, 0)
        for side, sizes in shown.items():
            for price, size in sizes.items():
                self._resize(side, price, size)

    def _resize(self, side: Side, price: int, size: int) -> None:
        queue = self._sides[side].queues.get(price, {}).values()
        excess = sum(order.size for order in queue) - size
        if not excess:
            return
        self._tally.repair("levels")
        if excess < 0:
            self._place(self._stand_in(side, price, -excess))
            return
        # Nothing says which orders have gone. The likeliest go first.
        for order in sorted(queue, key=lambda each: (not each.stand_in, each.size != excess)):
            if (taken := min(order.size, excess)) > 0:
                self._shrink(order, order.size - taken)
                excess -= taken

    def _release_held(self) -> None:
        for order in list(self._held.values()):
            if not self._would_cross(order):
                self._place(self._held.pop(order.name))

    def _find(self, event: Event) -> RecordedOrder | None:
        return self._orders.get(event.order) or self._held.get(event.order)

    def _stand_in(self, side: Side, price: int, size: int) -> RecordedOrder:
        return RecordedOrder(f"unseen-{next(self._stand_ins)}", side, price, size, stand_in=True)

    def _would_cross(self, order: RecordedOrder) -> bool:
        opposite = self._sides[OPPOSITE[order.side]]
        return bool(opposite.ranks) and opposite.ranks[0] <= opposite.sign * order.price

    def _better(self, side: Side, price: int, or_equal: bool = False) -> Iterator[RecordedOrder]:
        book = self._sides[side]
        for each in book.prices_to(price, or_equal):
            yield from book.queues[each].values()

    def _reached(self, side: Side, price: int) -> Iterator[RecordedOrder]:
        """The orders that one on this side and at this price would trade with."""
        return self._better(OPPOSITE[side], price, or_equal=True)

    def _drop_stale(self, orders: list[RecordedOrder]) -> None:
        for order in orders:
            self._tally.repair("stale")
            self._shrink(order, 0)

    def _place(self, order: RecordedOrder) -> RecordedOrder:
        if self._would_cross(order):
            self._drop_stale(list(self._reached(order.side, order.price)))
        self._enter(order)
        self._steps.append(ReplayStep(Action.PLACE, order, order.size))
        return order

    def _shrink(self, order: RecordedOrder, left: int) -> None:
        if left >= order.size:
            return
        order.size = max(left, 0)
        if order.name in self._held:
            if not order.size:
                del self._held[order.name]
            return
        if not order.size:
            self._leave(order)
        self._steps.append(
            ReplayStep(Action.SHRINK if order.size else Action.CANCEL, order, order.size)
        )

    def _enter(self, order: RecordedOrder) -> None:
        self._orders[order.name] = order
        book = self._sides[order.side]
        if order.price not in book.queues:
            book.queues[order.price] = {}
            insort(book.ranks, book.sign * order.price)
        book.queues[order.price][order.name] = order

    def _leave(self, order: RecordedOrder) -> None:
        book = self._sides[order.side]
        del self._orders[order.name], book.queues[order.price][order.name]
        if not book.queues[order.price]:
            del book.queues[order.price]
            del book.ranks[bisect_left(book.ranks, book.sign * order.price)]
