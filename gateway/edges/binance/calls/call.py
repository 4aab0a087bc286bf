"""What an endpoint works with."""

import time
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Any, Final, TypeVar

from msgspec import DecodeError, Raw, json

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.errors import BinanceError
from gateway.edges.binance.calls.pairs import Pair, Pairs
from gateway.edges.binance.calls.parameters import Parameters
from gateway.edges.local import LocalClient, granted
from gateway.edges.ports.turns import STEPS_PER_TURN
from gateway.edges.web.sockets import Sockets
from protocol.history import MAX_PAGE_ROWS, Gap, Span
from protocol.requests import Request
from protocol.values import MAX_INTEGER

Row = TypeVar("Row")

USUAL_ROWS: Final = 500

_SHORT_LIST: Final = 32  # These are written out without waiting for a turn.
_NAMES: Final = json.Decoder(list[str]).decode


class Call:
    def __init__(
        self, parameters: Parameters, client: LocalClient, pairs: Pairs, sockets: Sockets
    ) -> None:
        self.parameters = parameters
        self.client = client
        self.limits = sockets.gateway.settings.limits
        self._pairs = pairs
        self.turns = sockets.turns
        self.sharing = sockets.sharing
        self.budget = sockets.budget
        self.gaps_ms: set[tuple[int, int]] = set()  # Where the answer may lack something.

    async def ask(self, request: Request) -> Any:
        """A reply that always has one part."""
        return (await self.client.query(request))[0]

    async def ask_page(self, request: Request) -> Any:
        """A page of history, whose gaps go out with the answer."""
        page = await self.ask(request)
        self.note_gaps(page.gaps)
        return page

    def note_gaps(self, gaps: Sequence[Gap]) -> None:
        """Each becomes its first and last millisecond, as `startTime` and `endTime` are."""
        self.gaps_ms |= {(since // 1000, (until - 1) // 1000) for since, until in gaps}

    async def ask_each(self, requests: Sequence[Request]) -> list[Any]:
        replies = []
        async for some in self.in_turns(requests):
            replies += [granted(parts)[0] for parts in await self.client.ask(*some)]
        return replies

    def pair(self) -> Pair:
        return self._pairs.named(self.client, self.parameters.required("symbol"))

    def pair_of(self, symbol: str) -> Pair:
        return self._pairs.of(self.client, symbol)

    def pairs(self) -> list[Pair]:
        """Those that `symbol` or `symbols` names, or else all."""
        one, several = self.parameters.get("symbol"), self.parameters.get("symbols")
        if one and several:
            raise BinanceError(errors.BAD_OPTIONS, "send symbol or symbols, not both")
        if not several:
            return [self.pair()] if one else self._pairs.all(self.client)
        try:
            names = _NAMES(several)
        except DecodeError:
            detail = 'write it as ["BTCUSD","ETHUSD"]'
            raise BinanceError(errors.BAD_VALUE.about("symbols"), detail) from None
        return list(dict.fromkeys(self._pairs.named(self.client, name) for name in names))

    def one_or_all(self, rows: list[Any]) -> Any:
        """The rows for `pairs`, of which one stands alone if `symbol` asked for it."""
        return rows[0] if self.parameters.get("symbol") else rows

    def span(self, first_key: int | None = None) -> Span:
        """The first rows from a key or a time on, or with neither, the last rows."""
        since, end = self.parameters.time("startTime"), self.parameters.time("endTime")
        until = None if end is None else min(end - end % 1000 + 1000, MAX_INTEGER)
        limit = self.parameters.limit(USUAL_ROWS, MAX_PAGE_ROWS)
        after = first_key - 1 if first_key else None
        return Span(since, until, after, None, limit, since is None and first_key is None)

    async def written(self, rows: Sequence[Row], view: Callable[[Row], object]) -> list[Any]:
        """A long list is written out in turns, so that it holds nobody up."""
        if len(rows) <= _SHORT_LIST:
            return list(map(view, rows))
        done: list[Raw] = []
        async for some in self.in_turns(rows):
            done += [encoded(view(row)) for row in some]
        return done

    async def in_turns(self, rows: Sequence[Row]) -> AsyncIterator[Sequence[Row]]:
        """The rows a few at a time, each time once it is this call's turn."""
        for start in range(0, len(rows), STEPS_PER_TURN):
            some = rows[start : start + STEPS_PER_TURN]
            await self.turns.take(len(some))
            yield some


def encoded(value: object) -> Raw:
    return Raw(json.encode(value))


def now_ms() -> int:
    return time.time_ns() // 1_000_000
