"""The feed's other channels, as streams to iterate over."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, Final, Generic, Self, TypeVar

from clients import values
from clients.connection import convert
from clients.connection.scale import Scale
from clients.market_data.subscriptions import Subscriber, Subscriptions
from protocol.feed import TradesUpdate, Update
from protocol.values import Channel

UNREAD_ITEMS: Final = 100_000

Item = TypeVar("Item")


class Stream(Subscriber, Generic[Item]):
    """It keeps the newest `UNREAD_ITEMS` for a reader that falls behind, and counts the others
    in `missed`."""

    def __init__(
        self,
        subscriptions: Subscriptions,
        symbol: str,
        channel: Channel,
        read: Callable[[Any], Iterable[Item]],
    ) -> None:
        super().__init__(subscriptions, symbol, channel)
        self.missed = 0
        self._read = read
        self._items: deque[Item] = deque(maxlen=UNREAD_ITEMS)
        self._news = asyncio.Event()
        self._closed = False

    def close(self) -> None:
        self._closed = True
        self._subscriptions.remove(self)
        self._news.set()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Item:
        while not self._items:
            if self._closed:
                raise StopAsyncIteration
            self._subscriptions.session.check()
            self._news.clear()
            await self._news.wait()
        return self._items.popleft()

    def _take(self, update: Update) -> None:
        for item in self._read(update):
            self.missed += len(self._items) == UNREAD_ITEMS
            self._items.append(item)
        self._news.set()

    def _interrupt(self) -> None:
        self._news.set()


class NewTrades:
    """Reads each trade once, though every snapshot repeats the recent ones."""

    def __init__(self, scale: Scale, history: int) -> None:
        self._scale = scale
        self._history = history
        self._last_id: int | None = None

    def __call__(self, update: TradesUpdate) -> list[values.Trade]:
        if self._last_id is not None:
            trades = [trade for trade in update.trades if trade.trade_id > self._last_id]
        elif update.snapshot:
            trades, self._last_id = update.trades[max(0, len(update.trades) - self._history) :], 0
        else:
            return []
        if update.trades:
            self._last_id = max(self._last_id, update.trades[-1].trade_id)
        return [convert.trade(self._scale, trade) for trade in trades]
