"""What the dashboard polls. It is no part of the API.

The venue is sampled, not subscribed to, and all viewers share each sample. So a hall full of
dashboards asks the engine for no more than one does, however fast the market moves.
"""

import asyncio
from bisect import bisect_left
from collections.abc import Awaitable, Callable, Hashable, Sequence
from operator import attrgetter
from typing import Annotated, Any, Final
from weakref import WeakValueDictionary

from aiohttp import web
from msgspec import Meta, Raw, json

from gateway.edges.http.api.caller import Caller, caller_of
from gateway.edges.http.api.naming import named
from gateway.edges.http.api.reading import read_query
from gateway.edges.http.api.shapes import CandlesQuery
from gateway.edges.http.monitoring import status_of
from gateway.edges.local import granted
from gateway.edges.web.responses import JsonResponse
from gateway.edges.web.sockets import socket_of
from protocol import requests
from protocol.replies import Leaderboard
from protocol.requests import Count, Name
from protocol.rounds import GetRounds
from protocol.values import MAX_ID_LENGTH, MAX_INTEGER

_MARKET_AGE_S: Final = 0.2
_VENUE_AGE_S: Final = 1.0
_KEPT_SAMPLES: Final = 100
_LEVELS: Final = 50
_TRADES: Final = 40
_STANDINGS: Final = 200  # And the viewer's own.


class ScreenQuery(CandlesQuery):
    since: Count = 0  # The time of the newest candle that the viewer has.
    me: Name = ""
    # The leaderboard is sent only if the viewer's is another. It is a time and a name.
    board_version: Annotated[str, Meta(max_length=2 * MAX_ID_LENGTH)] = ""


class _Board:
    def __init__(self, parts: Sequence[Any]) -> None:
        self.taken_s = asyncio.get_running_loop().time()
        self._hidden = not isinstance(parts[0], Leaderboard)
        rows = [] if self._hidden else [row for part in parts for row in named(part).standings]
        self._top, self._total = rows[:_STANDINGS], len(rows)
        self._rest = {row.account: row for row in rows[_STANDINGS:]}

    def shown_to(self, account: str) -> dict[str, object] | None:
        own = [self._rest[account]] if account in self._rest else []
        return None if self._hidden else {"standings": self._top + own, "total": self._total}


class Screens:
    def __init__(self) -> None:
        self._samples: dict[Hashable, tuple[float, Any]] = {}
        self._locks: WeakValueDictionary[Hashable, asyncio.Lock] = WeakValueDictionary()

    async def serve(self, request: web.BaseRequest) -> web.StreamResponse:
        query = read_query(request, ScreenQuery)
        caller = await caller_of(request, needs_account=False)
        symbol = caller.instrument(query.symbol).symbol
        market = await self._shared(_MARKET_AGE_S, _market, caller, symbol)
        candles = await self._shared(_MARKET_AGE_S, _candles, caller, symbol, query.interval_s)
        venue = await self._shared(_VENUE_AGE_S, _venue, caller)
        # An operator is shown a hidden leaderboard, so no other role may share that sample.
        board = await self._shared(_VENUE_AGE_S, _board, caller, caller.client.welcome.role)
        first = bisect_left(candles, query.since, key=attrgetter("time"))
        screen = {"market": market, "candles": candles[first:], "venue": venue}
        screen["board_version"] = version = f"{board.taken_s} {query.me}"
        if version != query.board_version:
            screen["board"] = board.shown_to(query.me)
        return JsonResponse(screen)

    async def _shared(
        self, age_s: float, take: Callable[..., Awaitable[Any]], caller: Caller, *what: Hashable
    ) -> Any:
        key, clock = (take, *what), asyncio.get_running_loop().time
        async with self._locks.setdefault(key, asyncio.Lock()):
            if key not in self._samples or self._samples[key][0] <= clock():
                sample = await take(caller, *what)
                self._samples.pop(key, None)
                self._samples[key] = clock() + age_s, sample
                if len(self._samples) > _KEPT_SAMPLES:
                    del self._samples[next(iter(self._samples))]
            return self._samples[key][1]


async def access(request: web.BaseRequest) -> web.StreamResponse:
    venue = socket_of(request).gateway.settings
    return JsonResponse({"open": venue.is_open, "public_feed": venue.public_feed})


async def _market(caller: Caller, symbol: str) -> Raw:
    replies = await caller.client.ask(
        requests.GetDepth(0, symbol, _LEVELS),
        requests.GetTrades(0, symbol, _TRADES),
        requests.GetStatistics(0, symbol),
    )
    depth, trades, summary = (granted(parts)[0] for parts in replies)
    in_call = summary.statistics.phase == "call"
    market = {
        "instrument": named(caller.instrument(symbol)),
        "bids": depth.bids,
        "asks": depth.asks,
        "trades": named(trades).trades,
        "statistics": named(summary.statistics),
        "auction": await _auction(caller, symbol) if in_call else None,
    }
    return Raw(json.encode(market))


async def _auction(caller: Caller, symbol: str) -> Any:
    """The indicative figures are on the feed only."""
    subscribed, _ = await caller.client.ask(
        requests.Subscribe(0, symbol, "status"), requests.Unsubscribe(0, symbol, "status")
    )
    granted(subscribed)
    return named((await caller.client.receive_all())[-1])


async def _candles(caller: Caller, symbol: str, interval_s: Any) -> Any:
    return named(await caller.ask_one(requests.GetCandles(0, symbol, interval_s))).candles


async def _board(caller: Caller, role: str) -> _Board:
    (parts,) = await caller.client.ask(requests.GetLeaderboard(0, MAX_INTEGER))
    return _Board(parts)


async def _venue(caller: Caller) -> Raw:
    (current,) = (await caller.ask_one(GetRounds(0, 1))).rounds
    status = await status_of(socket_of(caller.request).sockets)
    venue = {
        "round": named(current),
        "time": status.time,
        "symbols": list(caller.client.instruments),
        "currency": caller.client.welcome.currency,
        "health": status.health,
        "commands": status.commands,
        "connections": status.connections,
        "queue_depth": status.queue_depth,
        "clock_s": asyncio.get_running_loop().time(),
    }
    return Raw(json.encode(venue))
