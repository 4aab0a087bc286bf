"""The feed's other channels, as streams to iterate over."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Final, Generic, Self, TypeVar

from clients.market_data.resuming import Skipped
from clients.market_data.subscriptions import Subscriber, Subscriptions
from protocol.feed import Update
from protocol.replies import Refusal
from protocol.values import Channel

UNREAD_ITEMS: Final = 100_000

Item = TypeVar("Item")

log = logging.getLogger(__name__)


class Stream(Subscriber, Generic[Item]):
    """`missed` counts the items that will never come: the oldest, once a reader has left
    `UNREAD_ITEMS` unread, and any from during a disconnection that history could not give."""

    def __init__(
        self,
        subscriptions: Subscriptions,
        symbol: str,
        channel: Channel,
        read: Callable[[Any], Iterable[Item | Skipped]],
    ) -> None:
        super().__init__(subscriptions, symbol, channel)
        self.missed = 0
        self._read = read
        self._items: deque[Item | Skipped] = deque()
        self._fetched: deque[Item] = deque()  # From history. They come before `_items`.
        self._news = asyncio.Event()
        self._closed = False

    def close(self) -> None:
        self._closed = True
        self._subscriptions.remove(self)
        self._news.set()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Item:
        session = self._subscriptions.session
        while not self._fetched:
            if not self._items:
                if self._closed:
                    raise StopAsyncIteration
                session.check()
            elif not isinstance(first := self._items[0], Skipped):
                self._items.popleft()
                return first
            elif session.error is not None:
                self._give_up(first, "the client has stopped")
                continue
            elif not first.is_asked:
                first.is_asked = True
                session.tell(first.request, partial(self._take_page, first))
            self._news.clear()
            await self._news.wait()
        return self._fetched.popleft()

    def _take(self, update: Update) -> None:
        items = self._items
        items.extend(self._read(update))
        while len(items) > UNREAD_ITEMS:
            oldest = items.popleft()
            self.missed += oldest.missed() if isinstance(oldest, Skipped) else 1
        self._news.set()

    def _take_page(self, skipped: Skipped, parts: list[Any] | None) -> None:
        skipped.is_asked = False
        self._news.set()
        if parts is None or not self._items or self._items[0] is not skipped:
            return
        if isinstance(parts[0], Refusal):
            self._give_up(skipped, parts[0].text)
            return
        self._fetched += skipped.take(parts[0])
        if skipped.is_done:
            self._give_up(skipped, "the venue's history lacks them")

    def _give_up(self, skipped: Skipped, cause: str) -> None:
        """Go on to the items that follow, and count what has not come of those skipped."""
        self._items.popleft()
        if missed := skipped.missed():
            self.missed += missed
            log.warning("missed %d or more %s of %s: %s", missed, self._channel, self.symbol, cause)

    def _interrupt(self) -> None:
        self._news.set()
