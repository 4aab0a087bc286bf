"""A local book that keeps itself right."""

import asyncio
import logging
from collections.abc import AsyncIterator
from decimal import Context, Decimal
from operator import index
from typing import Final, Literal, Self

from clients.connection import convert
from clients.connection.scale import Scale
from clients.formats.numbers import Number
from clients.market_data.replica import OutOfStep, Replica
from clients.market_data.subscriptions import Subscriber, Subscriptions
from clients.values import Level
from protocol.feed import LevelsUpdate, OrdersUpdate, Update
from protocol.values import Side

PRINTED_LEVELS: Final = 10  # On each side, of a book that was made with no depth.
_WIDE: Final = Context(prec=40)  # The caller's own context might round a mid price.
_SIDES: Final[tuple[Side, Side]] = ("buy", "sell")

log = logging.getLogger(__name__)


class Book(Subscriber):
    """It holds every level and shows `depth` of them, so deeper ones appear as they surface.

    `async for _ in book` runs once now, and again whenever what it shows has changed.
    """

    def __init__(
        self,
        subscriptions: Subscriptions,
        scale: Scale,
        depth: int | None,
        channel: Literal["l2", "l3"],
    ) -> None:
        super().__init__(subscriptions, scale.instrument.symbol, channel)
        self._scale = scale
        self._depth = None if depth is None else index(depth)
        self._replica = Replica()
        self._changes = 0
        self._moved: asyncio.Event | None = None  # Made only for a loop that waits on it.
        self._closed = False

    @property
    def live(self) -> bool:
        """False while it shows an old book and waits for a new snapshot."""
        return self._replica.in_step

    @property
    def bids(self) -> list[Level]:
        return self._levels("buy", self._depth)

    @property
    def asks(self) -> list[Level]:
        return self._levels("sell", self._depth)

    @property
    def best_bid(self) -> Level | None:
        return next(iter(self._levels("buy", 1)), None)

    @property
    def best_ask(self) -> Level | None:
        return next(iter(self._levels("sell", 1)), None)

    @property
    def mid(self) -> Decimal | None:
        bid, ask = self.best_bid, self.best_ask
        return (
            None if bid is None or ask is None else _WIDE.divide(_WIDE.add(bid.price, ask.price), 2)
        )

    def queue(self, side: Side, price: Number) -> list[tuple[int, Decimal]]:
        """The ids and visible quantities at one price, first in line first. Only from `l3`."""
        if self._channel != "l3":
            raise ValueError('only a book made with channel="l3" knows single orders')
        place = (side, self._scale.price_units[price])
        orders = (order for order in self._replica.orders.values() if order[1:3] == place)
        return [(order[0], self._scale.quantities[order[3]]) for order in orders]

    def close(self) -> None:
        self._closed = True
        self._subscriptions.remove(self)
        self._interrupt()

    async def __aiter__(self) -> AsyncIterator[Self]:
        shown = None
        while not self._closed:
            self._subscriptions.session.check()
            moved = self._moved = self._moved or asyncio.Event()
            if self.live and shown != (shown := self._view()):
                yield self
            await moved.wait()

    def __repr__(self) -> str:
        """A ladder: the asks above the bids, with the highest price at the top."""
        depth = self._depth or PRINTED_LEVELS
        bids, asks = (self._levels(side, depth + (not self._depth)) for side in _SIDES)
        rows = [("", "…", "")] * (len(asks) > depth)
        rows += [("", f"{each.price:f}", f"{each.quantity:f}") for each in asks[:depth][::-1]]
        rows += [(f"{each.quantity:f}", f"{each.price:f}", "") for each in bids[:depth]]
        rows += [("", "…", "")] * (len(bids) > depth)
        title = self.symbol if self.live else f"{self.symbol} (not live)"
        if not rows:
            return f"{title}: the book is empty"
        rows.insert(0, ("bids", "price", "asks"))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)
        return "\n".join([title, *lines])

    def _view(self) -> object:
        if self._depth is None:
            return self._changes
        return self._replica.levels("buy", self._depth), self._replica.levels("sell", self._depth)

    def _levels(self, side: Side, depth: int | None) -> list[Level]:
        return convert.levels(self._scale, self._replica.levels(side, depth))

    def _take(self, update: Update) -> None:
        assert isinstance(update, LevelsUpdate | OrdersUpdate)
        try:
            if self._replica.apply(update):
                self._wake()
        except OutOfStep as error:
            log.warning("fetching the %s book again: %s", self.symbol, error)
            self._subscriptions.refresh(self)

    def _interrupt(self) -> None:
        self._replica.lose_step()
        self._wake()

    def _wake(self) -> None:
        self._changes += 1
        if self._moved is not None:
            self._moved.set()
            self._moved = None
