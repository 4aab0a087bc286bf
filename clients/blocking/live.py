"""What goes on changing in the client's thread: books, streams, positions and sent commands."""

import weakref
from collections.abc import AsyncIterator, Callable, Iterator
from decimal import Decimal
from typing import Any, Generic, Self

from clients.blocking.worker import Result, Worker, Wrapper, blocking
from clients.formats.numbers import Number
from clients.market_data.book import Book
from clients.market_data.stream import Stream
from clients.position import Position
from clients.values import Level
from protocol.values import Side


class BlockingPending(Wrapper, Generic[Result]):
    """A command on its way."""

    def result(self) -> Result:
        """Wait for what the blocking call would have returned."""
        result: Result = self._worker.run(lambda: self._inner)
        return result


class _Subscription(Wrapper):
    """It ends with `close`, with its `with` block, or when nothing refers to it any more."""

    def __init__(self, worker: Worker, inner: Book | Stream[Any]) -> None:
        super().__init__(worker, inner)
        self.symbol = inner.symbol
        self._close = weakref.finalize(self, worker.call_soon, inner.close)

    def close(self) -> None:
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class BlockingStream(_Subscription, Generic[Result]):
    """A loop over it ends when nothing has come for `timeout_s`. Another goes on from there."""

    _inner: Stream[Result]

    def __init__(self, worker: Worker, inner: Stream[Result], timeout_s: float | None) -> None:
        super().__init__(worker, inner)
        self._timeout_s = timeout_s

    @property
    def missed(self) -> int:
        return self._inner.missed

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Result:
        item = self._worker.take(self._inner, self._timeout_s)
        if item is None:
            raise StopIteration
        return item


class _Changing(Wrapper):
    def changes(self, timeout_s: float | None = None) -> Iterator[Self]:
        """Once now, and again after each change, until none has come for `timeout_s`."""
        changes: AsyncIterator[object] = aiter(self._inner)
        while self._worker.take(changes, timeout_s) is not None:
            yield self

    def __iter__(self) -> Iterator[Self]:
        return self.changes()

    def __repr__(self) -> str:
        return self._worker.call(lambda: repr(self._inner))


class BlockingBook(_Subscription, _Changing):
    """A live `Book`. It may move between two readings."""

    _inner: Book

    @property
    def live(self) -> bool:
        return self._inner.live

    @property
    def bids(self) -> list[Level]:
        return self._read(lambda book: book.bids)

    @property
    def asks(self) -> list[Level]:
        return self._read(lambda book: book.asks)

    @property
    def best_bid(self) -> Level | None:
        return self._read(lambda book: book.best_bid)

    @property
    def best_ask(self) -> Level | None:
        return self._read(lambda book: book.best_ask)

    @property
    def mid(self) -> Decimal | None:
        return self._read(lambda book: book.mid)

    def queue(self, side: Side, price: Number) -> list[tuple[int, Decimal]]:
        return self._read(lambda book: book.queue(side, price))

    def _read(self, read: Callable[[Book], Result]) -> Result:
        return self._worker.call(lambda: read(self._inner))


class BlockingPosition(_Changing):
    """A live `Position`."""

    _inner: Position

    refresh = blocking(Position.refresh)

    @property
    def symbol(self) -> str:
        return self._inner.symbol

    @property
    def asset(self) -> str:
        return self._inner.asset

    @property
    def quantity(self) -> Decimal:
        return self._worker.call(lambda: self._inner.quantity)
