"""One side of an order book: price levels, each a queue of orders."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr
from sortedcontainers import SortedList

from gateway.engine.book.changes import ChangeSignal
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.wire.packing import pack
from protocol.feed import OrderEvent
from protocol.values import MAX_INTEGER, PriceLevel, Side

if TYPE_CHECKING:
    from gateway.engine.market.market import Market

# A level that empties tends to fill again soon, and the ordered index costs as much as several
# orders. So this many emptied levels stay indexed, unseen, before they are dropped together.
MAX_EMPTIED_LEVELS: Final = 256
_RECENT_LEVELS: Final = 509  # A prime, so that prices spread over the places whatever the tick.


@mypyc_attr(acyclic=True)
class Level:
    def __init__(self, price: i64, rank: i64) -> None:
        self.price = price
        self.rank = rank  # Lower is better, on either side.
        self.quantity: i64 = 0
        self.reserve: i64 = 0  # What its icebergs hide.
        self.orders: i64 = 0
        self.first: Order | None = None
        self.last: Order | None = None
        self.better: Level | None = None
        self.worse: Level | None = None
        self.emptied = False
        self.changed = False

    def queue(self) -> list[Order]:
        orders: list[Order] = []
        order = self.first
        while order is not None:
            orders.append(order)
            order = order.behind
        return orders

    def next_with_orders(self) -> Level | None:
        level = self.worse
        while level is not None and level.orders == 0:
            level = level.worse
        return level


class BookSide:
    def __init__(self, market: Market, name: Side, signal: ChangeSignal) -> None:
        self.market = market  # The book never uses it. It saves the layers above a look-up.
        self._signal = signal
        self.name: Side = name
        self.packed_name = pack(name)
        self.buys = name == "buy"
        self.best: Level | None = None
        self.market_orders = Level(NO_PRICE, -MAX_INTEGER)  # They wait here, unseen, in a call.
        self.quantity: i64 = 0  # The quantity that the public sees.
        self.orders: i64 = 0  # The number of orders that the public sees.
        self.open_quantity: i64 = 0  # With what icebergs hide, and with the waiting stops.
        self.changes: i64 = 0
        # These are lists while their channels have subscribers.
        self.changed_levels: list[Level] | None = None
        self.events: list[OrderEvent] | None = None
        self._recent = vec[Level | None]([None] * _RECENT_LEVELS)  # Spares a look in `_by_rank`.
        self._by_rank: dict[int, Level] = {}
        self._ranks: SortedList[int] = SortedList()
        self._dropped: list[int] = []  # Ranks that stay in `_ranks` until it is next searched.
        self._emptied: list[Level] = []

    def rank(self, price: i64) -> i64:
        """Turn a price so that a lower number is better, whichever side this is."""
        return -price if self.buys else price

    def reach(self, limit: i64) -> i64:
        """Return the worst rank on this side that an opposite order with this limit trades with."""
        if limit == NO_PRICE:
            return MAX_INTEGER
        return self.rank(limit)

    def crosses(self, limit: i64) -> bool:
        """Say whether an opposite order with this limit price would trade with the best level."""
        best = self.best
        return best is not None and best.rank <= self.reach(limit)

    def add(self, order: Order, shown: i64) -> None:
        """Queue an order at the back of its level."""
        level = self.market_orders if order.price == NO_PRICE else self._level_at(order.price)
        order.level = level
        order.shown = shown
        last = order.ahead = level.last
        if last is None:
            level.first = order
        else:
            last.behind = order
        level.last = order
        self._account_for(order, level, shown, order.open - shown, 1)

    def remove(self, order: Order) -> None:
        level = order.level
        assert level is not None
        ahead, behind = order.ahead, order.behind
        if ahead is None:
            level.first = behind
        else:
            ahead.behind = behind
        if behind is None:
            level.last = ahead
        else:
            behind.ahead = ahead
        order.level = order.ahead = order.behind = None
        shown = order.shown
        order.shown = 0
        self._account_for(order, level, -shown, shown - order.open, -1)
        if level.orders == 0 and level is not self.market_orders:
            self._retire(level)

    def shrink(self, order: Order, open_quantity: i64, shown: i64) -> None:
        """Make an order smaller where it stands. The caller then sets its `open`."""
        level = order.level
        assert level is not None
        change = shown - order.shown
        reserve_change = open_quantity - order.open - change
        order.shown = shown
        self._account_for(order, level, change, reserve_change, 0)

    def levels(self, limit: i64 = 0) -> list[Level]:
        """List the best `limit` levels, or all of them if `limit` is 0."""
        levels: list[Level] = []
        level = self.best
        while level is not None and (limit == 0 or len(levels) < limit):
            levels.append(level)
            level = level.next_with_orders()
        return levels

    def depth(self, limit: i64 = 0) -> list[PriceLevel]:
        return [(level.price, level.quantity, level.orders) for level in self.levels(limit)]

    def level_count(self) -> i64:
        """Return an upper bound on the number of levels, to estimate the size of an answer."""
        return min(self.orders, len(self._by_rank))

    def queue(self) -> list[Order]:
        """List every order by priority. Market orders that wait in a call come first."""
        return [order for level in [self.market_orders, *self.levels()] for order in level.queue()]

    def dismantle(self) -> None:
        for order in self.queue():
            order.level = order.ahead = order.behind = None
        for level in [self.market_orders, *self._by_rank.values()]:
            level.first = level.last = level.better = level.worse = None

    def _account_for(
        self, order: Order, level: Level, shown: i64, reserve: i64, count: i64
    ) -> None:
        """Add these changes to the totals of the level and the side, and note them for the feed."""
        level.quantity += shown
        level.reserve += reserve
        level.orders += count
        self.changes += 1
        self._signal.note()
        if shown == 0 or level is self.market_orders:
            return  # Nothing that the public sees has changed.
        self.quantity += shown
        self.orders += count
        if self.changed_levels is not None and not level.changed:
            level.changed = True
            self.changed_levels.append(level)
        if self.events is not None:
            self.events.append((order.id, self.name, order.price, order.shown))

    def _level_at(self, price: i64) -> Level:
        rank = self.rank(price)
        level = self._recent[price % _RECENT_LEVELS]
        if level is None or level.price != price:
            level = self._by_rank.get(rank) or self._insert(Level(price, rank))
            self._recent[price % _RECENT_LEVELS] = level
        best = self.best
        if best is None or rank < best.rank:
            self.best = level
        return level

    def _insert(self, level: Level) -> Level:
        self._forget_dropped()
        index = self._ranks.bisect_left(level.rank)
        if index:
            better = level.better = self._by_rank[self._ranks[index - 1]]
            level.worse, better.worse = better.worse, level
        elif self._by_rank:
            level.worse = self._by_rank[self._ranks[0]]
        if level.worse is not None:
            level.worse.better = level
        self._ranks.add(level.rank)
        self._by_rank[level.rank] = level
        return level

    def _forget_dropped(self) -> None:
        if 16 * len(self._dropped) > len(self._by_rank):
            self._ranks = SortedList(self._by_rank)
        else:
            for rank in self._dropped:
                self._ranks.remove(rank)
        self._dropped.clear()

    def _retire(self, level: Level) -> None:
        if level is self.best:
            self.best = level.next_with_orders()
        if not level.emptied:
            level.emptied = True
            self._emptied.append(level)
            if len(self._emptied) > MAX_EMPTIED_LEVELS:
                self._drop_emptied()

    def _drop_emptied(self) -> None:
        for level in self._emptied:
            level.emptied = False
            if level.orders == 0:
                if level.better is not None:
                    level.better.worse = level.worse
                if level.worse is not None:
                    level.worse.better = level.better
                level.better = level.worse = None
                self._dropped.append(level.rank)
                del self._by_rank[level.rank]
                self._recent[level.price % _RECENT_LEVELS] = None
        self._emptied.clear()
