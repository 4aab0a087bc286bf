"""What an instrument has traded: totals, recent trades and candles."""

from collections import deque
from typing import Final

from protocol.records import Trade
from protocol.values import CANDLE_CHANNELS

RECENT_TRADES: Final = 1000
RECENT_CANDLES: Final = 600  # For each interval.
SECOND_US: Final = 1_000_000


class Bar:
    """A candle, with volume in the instrument's units and notional in the venue's."""

    def __init__(self, time: int, price: int) -> None:
        self.time = time
        self.open = price
        self.high = price
        self.low = price
        self.close = price
        self.volume = 0
        self.notional = 0
        self.trades = 0

    def add(self, price: int, quantity: int, notional: int) -> None:
        self.high = max(self.high, price)
        self.low = min(self.low, price)
        self.close = price
        self.volume += quantity
        self.notional += notional
        self.trades += 1


class Series:
    """The recent candles of one interval. A period without trades has none."""

    def __init__(self, interval_s: int) -> None:
        self.interval_s = interval_s
        self.bars: list[Bar] = []
        self._interval_us = interval_s * SECOND_US

    def bar_at(self, time: int, price: int) -> Bar:
        if not self.bars or time >= self.bars[-1].time + self._interval_us:
            del self.bars[: 1 - RECENT_CANDLES]
            self.bars.append(Bar(time - time % self._interval_us, price))
        return self.bars[-1]


class Tape:
    def __init__(self) -> None:
        self.submitted = 0
        self.trades = 0
        self.volume = 0
        self.notional = 0
        self.recent: deque[Trade] = deque(maxlen=RECENT_TRADES)
        self.series = [Series(interval_s) for interval_s in CANDLE_CHANNELS.values()]
        self.day: Bar | None = None  # Its time is that of the day's first trade.
        self.unpublished: list[Trade] | None = None  # A list while the feed has subscribers.

    def add(self, trade: Trade, time: int, price: int, quantity: int, notional: int) -> None:
        self.trades += 1
        self.volume += quantity
        self.notional += notional
        self.recent.append(trade)
        if self.unpublished is not None:
            self.unpublished.append(trade)
        if self.day is None:
            self.day = Bar(time, price)
        self.day.add(price, quantity, notional)
        for series in self.series:
            series.bar_at(time, price).add(price, quantity, notional)

    def bars(self, interval_s: int) -> list[Bar]:
        return next(series.bars for series in self.series if series.interval_s == interval_s)
