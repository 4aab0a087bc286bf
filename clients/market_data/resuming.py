"""Reads the feed's trades and candles, and notices what a new snapshot has passed over."""

from collections.abc import Callable
from typing import Any, Final

from msgspec.structs import replace

from clients import values
from clients.connection import convert
from clients.connection.scale import Scale
from protocol.feed import CandlesUpdate, TradesUpdate
from protocol.history import MAX_PAGE_ROWS, GetPastCandles, GetPastTrades, Interval, Span

RECENT_TRADES: Final = 1000  # In a snapshot, at most,
RECENT_CANDLES: Final = 600  # and likewise.


class Skipped:
    """Items that the feed did not bring, to fetch from the venue's history page by page."""

    def __init__(
        self,
        request: GetPastTrades | GetPastCandles,
        read: Callable[[Any], list[Any]],
        count: int | None,
    ) -> None:
        """`count` is how many there are, if that is known."""
        self.request = request
        self.is_asked = self.is_done = False
        self._read = read
        self._count = count
        self._lacks_some = False
        self._found: list[Any] = []

    def take(self, page: Any) -> list[Any]:
        """The items that are next in order, given the reply to `request`."""
        items, span = self._read(page), self.request.span
        self._lacks_some |= bool(page.gaps)
        if span.latest:
            assert self._count is not None
            self._found[:0] = items
            del self._found[: -self._count]
            self.is_done = not page.more or len(self._found) == self._count
            if not self.is_done:
                self.request.span = replace(span, before=items[0].trade_id)
                return []
            items = self._found
        else:
            self.is_done = not page.more
            if page.more:
                key = items[-1].trade_id if isinstance(items[-1], values.Trade) else items[-1].time
                self.request.span = replace(span, after=key)
        if self._count is not None:
            self._count -= len(items)
        return items

    def missed(self) -> int:
        """How many have not come. Where that is not known, 1 stands for any."""
        if self._count is None:
            return int(self._lacks_some or not self.is_done)
        return self._count


class NewTrades:
    """Reads each trade once, though every snapshot repeats the recent ones."""

    def __init__(self, scale: Scale, history: int) -> None:
        self._scale = scale
        self._history = history
        self._last_id: int | None = None
        self._total = 0  # The instrument's trades, up to that one.

    def __call__(self, update: TradesUpdate) -> list[Any]:
        trades, last_id = update.trades, self._last_id
        earlier = update.total - len(trades)
        skipped: int | None
        if last_id is not None:
            skipped = max(earlier - self._total, 0)
            if not update.total and update.snapshot and len(trades) == RECENT_TRADES:
                skipped = None if trades[0].trade_id > last_id + 1 else 0  # An earlier release.
            new = [trade for trade in trades if trade.trade_id > last_id]
        elif update.snapshot:
            skipped = max(min(self._history - len(trades), earlier), 0)
            new = trades[max(0, len(trades) - self._history) :]
        else:
            return []
        self._last_id = max(last_id or 0, trades[-1].trade_id if trades else 0)
        self._total = max(self._total, update.total)
        items = [convert.trade(self._scale, trade) for trade in new]
        if skipped == 0:
            return items
        limit = min(skipped or MAX_PAGE_ROWS, MAX_PAGE_ROWS)
        span = Span(after=last_id, before=trades[0].trade_id, limit=limit, latest=last_id is None)
        return [Skipped(GetPastTrades(0, update.symbol, span), self._read, skipped), *items]

    def _read(self, page: Any) -> list[values.Trade]:
        return [convert.trade(self._scale, trade) for trade in page.trades]


class NewCandles:
    """A full snapshot that does not reach back to the last candle read may have skipped some."""

    def __init__(self, scale: Scale, interval_s: Interval) -> None:
        self._scale = scale
        self._interval_s: Interval = interval_s
        self._last_time: int | None = None

    def __call__(self, update: CandlesUpdate) -> list[Any]:
        items, since = self._read(update), self._last_time
        if update.snapshot or since is not None:
            self._last_time = items[-1].time if items else since or 0
        if since is None or len(items) < RECENT_CANDLES or items[0].time <= since:
            return items
        request = GetPastCandles(0, update.symbol, self._interval_s, Span(since, items[0].time))
        return [Skipped(request, self._read, None), *items]

    def _read(self, message: Any) -> list[values.Candle]:
        return [convert.candle(self._scale, candle) for candle in message.candles]
