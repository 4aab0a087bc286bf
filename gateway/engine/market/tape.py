"""What an instrument has traded: totals, recent trades and candles."""

from __future__ import annotations

from typing import Final

from librt.vecs import append, vec
from mypy_extensions import i64

from protocol.records import Trade
from protocol.values import CANDLE_CHANNELS, Side

RECENT_TRADES: Final = 1000
RECENT_CANDLES: Final = 600  # For each interval.
SECOND_US: Final = 1_000_000

TAKER_SIDES: Final[tuple[Side | None, ...]] = (None, "buy", "sell")
NO_TAKER: Final = 0  # In an auction. These three are indexes of `TAKER_SIDES`.
TAKER_BUYS: Final = 1
TAKER_SELLS: Final = 2


class Bar:
    """A candle, with volume in the instrument's units and notional in the venue's."""

    def __init__(self, time: i64, price: i64) -> None:
        self.time = time
        self.open = price
        self.high = price
        self.low = price
        self.close = price
        self.volume = 0
        self.notional = 0
        self.trades: i64 = 0

    def add(self, price: i64, quantity: i64, notional: int) -> None:
        self.high = max(self.high, price)
        self.low = min(self.low, price)
        self.close = price
        self.volume += int(quantity)
        self.notional += notional
        self.trades += 1

    def absorb(self, later: Bar) -> None:
        self.high = max(self.high, later.high)
        self.low = min(self.low, later.low)
        self.close = later.close
        self.volume += later.volume
        self.notional += later.notional
        self.trades += later.trades


class Series:
    """The recent candles of one interval. A period without trades has none."""

    def __init__(self, interval_s: int) -> None:
        self.interval_s = interval_s
        self.bars: list[Bar] = []
        self._interval_us: i64 = interval_s * SECOND_US

    def bar_at(self, time: i64, price: i64) -> Bar:
        if not self.bars or time >= self.bars[-1].time + self._interval_us:
            del self.bars[: 1 - RECENT_CANDLES]
            self.bars.append(Bar(time - time % self._interval_us, price))
        return self.bars[-1]


class Totals:
    def __init__(self) -> None:
        self.volume = 0
        self.notional = 0
        self.series = [Series(interval_s) for interval_s in CANDLE_CHANNELS.values()]
        self.day: Bar | None = None  # Its time is that of the day's first trade.

    def absorb(self, bar: Bar) -> None:
        self.volume += bar.volume
        self.notional += bar.notional
        if self.day is None:
            self.day = Bar(bar.time, bar.open)
        self.day.absorb(bar)
        for series in self.series:
            series.bar_at(bar.time, bar.open).absorb(bar)

    def bars(self, interval_s: int) -> list[Bar]:
        return next(series.bars for series in self.series if series.interval_s == interval_s)


class Print:
    """A trade on the tape. Once the tape is full, each is written over in turn."""

    def __init__(self) -> None:
        self.trade_id: i64 = 0
        self.time: i64 = 0
        self.price: i64 = 0
        self.quantity: i64 = 0
        self.taker_side: i64 = NO_TAKER
        self.taker_id: i64 = 0
        self.maker_id: i64 = 0

    def trade(self) -> Trade:
        side = TAKER_SIDES[self.taker_side]
        return Trade(
            self.trade_id, self.time, self.price, self.quantity, side, self.taker_id, self.maker_id
        )


class Tape:
    def __init__(self) -> None:
        self.submitted: i64 = 0
        self.trades: i64 = 0
        self.unpublished: list[Trade] | None = None  # A list while `trades` has subscribers.
        self._prints = vec[Print]()
        self._next: i64 = 0
        self._totals = Totals()
        self._latest: Bar | None = None  # Trades of one second that the totals still lack.
        self._latest_ends: i64 = 0

    def next_print(self) -> Print:
        """Return the tape's next entry. The caller fills it in, and passes a new trade to `add`."""
        if self._next == len(self._prints):
            self._prints = append(self._prints, Print())
        entry = self._prints[self._next]
        self._next = (self._next + 1) % RECENT_TRADES
        return entry

    def add(self, entry: Print, notional: int) -> None:
        self.trades += 1
        bar = self._latest
        if bar is None or entry.time >= self._latest_ends:
            self.totals()
            bar = self._latest = Bar(entry.time, entry.price)
            self._latest_ends = entry.time - entry.time % SECOND_US + SECOND_US
        bar.add(entry.price, entry.quantity, notional)
        if self.unpublished is not None:
            self.unpublished.append(entry.trade())

    def totals(self) -> Totals:
        if self._latest is not None:
            self._totals.absorb(self._latest)
            self._latest = None
        return self._totals

    def recent(self, limit: int) -> list[Trade]:
        """List the last `limit` trades, oldest first."""
        count: i64 = len(self._prints)
        places = range(self._next + count - min(limit, int(count)), self._next + count)
        return [self._prints[place % count].trade() for place in places]
