"""Trailing stops, whose stop price follows the best trade since each was placed.

Prices here are signed so that higher is better for the stop, on either side. Stops with the same
best trade move as one group, so a trade costs the same however many of them there are.
"""

from mypy_extensions import i64
from sortedcontainers import SortedDict, SortedList

from gateway.engine.book.heap import NO_KEY, OrderHeap
from gateway.engine.book.order import Order


class _Group:
    def __init__(self, best: i64) -> None:
        self.best = best
        self.orders = OrderHeap()  # By distance.
        self.stop: i64 = 0  # None of its stops is higher.


class TrailingStops:
    def __init__(self) -> None:
        self.lowest_best: i64 = NO_KEY
        self.highest_stop: i64 = -NO_KEY
        self._by_best: SortedDict[int, _Group] = SortedDict()
        self._stops: SortedList[tuple[int, int]] = SortedList()  # Each group's stop and best.
        self._groups: dict[int, _Group] = {}  # By order id.

    def holds(self, order: Order) -> bool:
        return order.id in self._groups

    def best_of(self, order: Order) -> i64:
        return self._groups[order.id].best

    def add(self, order: Order, best: i64) -> None:
        group = self._take_group(best) if best in self._by_best else _Group(best)
        self._join(group, order)
        self._file(group)

    def remove(self, order: Order) -> None:
        group = self._groups.pop(order.id)
        group.orders.discard(order)
        if not group.orders.orders:
            self._file(self._take_group(group.best))

    def follow(self, price: i64) -> None:
        """Every stop whose best trade is below this price now has this as its best."""
        groups: list[_Group] = []
        while self._by_best and self._by_best.peekitem(0)[0] <= price:
            groups.append(self._take_group(self._by_best.peekitem(0)[0]))
        largest = max(groups, key=lambda group: len(group.orders.orders))
        for group in groups:
            if group is not largest:
                for order in group.orders.orders.values():
                    self._join(largest, order)
        largest.best = price
        self._file(largest)

    def take(self, price: i64, sign: i64, fired: list[Order], most: i64, in_order: bool) -> None:
        """Move the stops that a trade at this price reaches to `fired`, until that has `most`.

        With `in_order` the highest stop always goes first. Without it, a group that has lost its
        highest stop to a cancel may go too early, as it did under rules 2.
        """
        while self.highest_stop >= price and len(fired) < most:
            group = self._take_group(self._stops[-1][1])
            floor = price  # Below this stop price, another group comes first.
            if self._stops:
                stop, best = self._stops[-1]
                floor = max(price, stop if group.best > best else stop + 1)
            order = group.orders.pop(group.best - (floor if in_order else price))
            while order is not None:
                del self._groups[order.id]
                order.terms.best_trade = sign * group.best
                fired.append(order)
                order = group.orders.pop(group.best - floor) if len(fired) < most else None
            self._file(group)

    def dismantle(self) -> None:
        self._by_best.clear()
        self._groups.clear()

    def _join(self, group: _Group, order: Order) -> None:
        group.orders.add(order.terms.trail, order)
        self._groups[order.id] = group

    def _take_group(self, best: i64) -> _Group:
        group: _Group = self._by_best.pop(best)
        self._stops.remove((group.stop, best))
        return group

    def _file(self, group: _Group) -> None:
        if group.orders.orders:
            group.stop = group.best - group.orders.first_key()
            self._by_best[group.best] = group
            self._stops.add((group.stop, group.best))
        self.lowest_best = self._by_best.peekitem(0)[0] if self._by_best else NO_KEY
        self.highest_stop = self._stops[-1][0] if self._stops else -NO_KEY
