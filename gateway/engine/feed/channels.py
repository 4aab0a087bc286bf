"""The feed's channels: for each, what its snapshot is and what has changed since last time."""

import zlib
from collections.abc import Callable
from typing import Any

from librt.strings import BytesWriter, write_i64_be

from gateway.engine.book.side import BookSide
from gateway.engine.market.market import Market
from gateway.engine.market.tape import RECENT_TRADES, Bar
from gateway.engine.phases import auction
from gateway.engine.queries import views
from gateway.engine.queries.parts import paired_parts, parts
from gateway.engine.state import State
from protocol import feed
from protocol.feed import CHECKSUM_LEVELS, OrderEvent, Update
from protocol.records import Trade
from protocol.values import CANDLE_CHANNELS, Channel, PriceLevel

Subscriber = Callable[[Update], object]


class Topic:
    """One symbol's channel. It exists, and the engine records for it, only while subscribed to."""

    def __init__(self, state: State, market: Market, channel: Channel) -> None:
        self.state = state
        self.market = market
        self.channel: Channel = channel
        self.sequence = 0
        self.subscribers: list[Subscriber] = []

    def start(self) -> None:
        """Begin to notice changes."""
        self.changes()

    def stop(self) -> None:
        pass

    def snapshot_rows(self) -> int:
        return 1

    def snapshot(self) -> list[Update]:
        raise NotImplementedError

    def changes(self) -> list[Update]:
        raise NotImplementedError

    def make(self, kind: Any, last: bool, *fields: object) -> Update:
        """Its sender fills in the sequence, and whether this belongs to a snapshot."""
        update: Update = kind(
            self.market.symbol, self.channel, 0, self.state.now, False, last, *fields
        )
        return update

    def checksum(self) -> int:
        """As `feed.checksum`, with no object made for a level."""
        out = BytesWriter()
        for side in (self.market.bids, self.market.asks):
            for level in side.levels(CHECKSUM_LEVELS):
                write_i64_be(out, level.price)
                write_i64_be(out, level.quantity)
                write_i64_be(out, level.orders)
        return zlib.crc32(out.getvalue())


class Trades(Topic):
    def start(self) -> None:
        self.market.tape.unpublished = []

    def stop(self) -> None:
        self.market.tape.unpublished = None

    def snapshot_rows(self) -> int:
        return min(self.market.tape.trades, RECENT_TRADES)

    def snapshot(self) -> list[Update]:
        return self._updates(self.market.tape.recent(RECENT_TRADES))

    def changes(self) -> list[Update]:
        trades = self.market.tape.unpublished
        if not trades:
            return []
        self.start()
        return self._updates(trades)

    def _updates(self, trades: list[Trade]) -> list[Update]:
        total, updates = int(self.market.tape.trades) - len(trades), []
        for last, rows in parts(trades):
            total += len(rows)
            updates.append(self.make(feed.TradesUpdate, last, rows, total))
        return updates


class Best(Topic):
    _shown: tuple[PriceLevel | None, PriceLevel | None] = (None, None)

    def snapshot(self) -> list[Update]:
        return [self.make(feed.BestUpdate, True, self._shown[0], self._shown[1])]

    def changes(self) -> list[Update]:
        before, self._shown = self._shown, (_top(self.market.bids), _top(self.market.asks))
        return [] if self._shown == before else self.snapshot()


class Levels(Topic):
    def start(self) -> None:
        self.market.bids.changed_levels = []
        self.market.asks.changed_levels = []

    def stop(self) -> None:
        for side in (self.market.bids, self.market.asks):
            _take_changed_levels(side)
            side.changed_levels = None

    def snapshot_rows(self) -> int:
        return self.market.bids.level_count() + self.market.asks.level_count()

    def snapshot(self) -> list[Update]:
        return self._updates(self.market.bids.depth(), self.market.asks.depth())

    def changes(self) -> list[Update]:
        bids, asks = self.market.bids, self.market.asks
        if not bids.changed_levels and not asks.changed_levels:
            return []
        return self._updates(_take_changed_levels(bids), _take_changed_levels(asks))

    def _updates(self, bids: list[PriceLevel], asks: list[PriceLevel]) -> list[Update]:
        checksum, version = self.checksum(), self.market.book_version()
        return [
            self.make(feed.LevelsUpdate, last, some_bids, some_asks, checksum, version)
            for last, some_bids, some_asks in paired_parts(bids, asks)
        ]


class Orders(Topic):
    def start(self) -> None:
        self.market.bids.events = self.market.asks.events = []

    def stop(self) -> None:
        self.market.bids.events = self.market.asks.events = None

    def snapshot_rows(self) -> int:
        return self.market.bids.orders + self.market.asks.orders

    def snapshot(self) -> list[Update]:
        orders = self.market.bids.queue() + self.market.asks.queue()
        return self._updates([(o.id, o.side.name, o.price, o.shown) for o in orders if o.price])

    def changes(self) -> list[Update]:
        events = self.market.bids.events
        if not events:
            return []
        self.start()
        return self._updates(events)

    def _updates(self, events: list[OrderEvent]) -> list[Update]:
        checksum = self.checksum()
        return [self.make(feed.OrdersUpdate, last, rows, checksum) for last, rows in parts(events)]


class Status(Topic):
    _shown: tuple[str, int | None, int, int, int | None] = ("", None, 0, 0, None)
    _book_changes = -1

    def start(self) -> None:
        self.market.unpublished_phases = []
        self.changes()

    def stop(self) -> None:
        self.market.unpublished_phases = None

    def snapshot_rows(self) -> int:
        """In a call, the indicative price has to be found."""
        market = self.market
        in_call = market.public_phase() == "call"
        return market.bids.level_count() + market.asks.level_count() if in_call else 1

    def snapshot(self) -> list[Update]:
        return [self.make(feed.StatusUpdate, True, *self._shown)]

    def changes(self) -> list[Update]:
        """A phase that came and went since last time gets an update of its own."""
        market = self.market
        phases, phase = market.unpublished_phases or [], market.public_phase()
        book_changes = market.book_version() if phase == "call" else 0
        call_ends = int(market.call_ends) or None
        if not phases and book_changes == self._book_changes and call_ends == self._shown[4]:
            return []
        market.unpublished_phases, self._book_changes = [], book_changes
        price = volume = surplus = 0
        if phase == "call":
            price, volume, surplus = auction.equilibrium(
                self.state, market, market.marks.last_trade
            )
        before, self._shown = self._shown, (phase, price or None, volume, surplus, call_ends)
        passed = [
            self.make(feed.StatusUpdate, False, each, None, 0, 0, None) for each in phases[:-1]
        ]
        return passed + self.snapshot() if phases or self._shown != before else []


class Statistics(Topic):
    _shown: tuple[int, str, str] = (0, "", "")

    def snapshot(self) -> list[Update]:
        return [self.make(feed.StatisticsUpdate, True, views.statistics(self.state, self.market))]

    def changes(self) -> list[Update]:
        now = (self.market.tape.trades, self.market.public_phase(), self.state.day)
        before, self._shown = self._shown, now
        return [] if now == before else self.snapshot()


class Candles(Topic):
    _trades = 0

    def snapshot_rows(self) -> int:
        return len(self._bars())

    def snapshot(self) -> list[Update]:
        return self._update(self._bars())

    def changes(self) -> list[Update]:
        new_trades = self.market.tape.trades - self._trades
        if new_trades == 0:
            return []
        self._trades += new_trades
        bars = self._bars()
        first = len(bars)
        while first and new_trades > 0:
            first -= 1
            new_trades -= bars[first].trades
        return self._update(bars[first:])

    def _bars(self) -> list[Bar]:
        return self.market.tape.totals().bars(CANDLE_CHANNELS[self.channel])

    def _update(self, bars: list[Bar]) -> list[Update]:
        candles = [views.candle(self.state, self.market, bar) for bar in bars]
        return [self.make(feed.CandlesUpdate, True, candles)]


def new_topic(state: State, market: Market, channel: Channel) -> Topic:
    kinds: dict[str, type[Topic]] = {
        "trades": Trades,
        "best": Best,
        "l2": Levels,
        "l3": Orders,
        "status": Status,
        "statistics": Statistics,
    }
    return kinds.get(channel, Candles)(state, market, channel)


def _top(side: BookSide) -> PriceLevel | None:
    best = side.best
    return None if best is None else (best.price, best.quantity, best.orders)


def _take_changed_levels(side: BookSide) -> list[PriceLevel]:
    levels, side.changed_levels = side.changed_levels or [], []
    for level in levels:
        level.changed = False
    return [(level.price, level.quantity, level.orders) for level in levels]
