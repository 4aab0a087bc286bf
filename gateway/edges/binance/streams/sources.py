"""A market stream is made once, however many sockets listen, and only while any do."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from functools import cache, partial
from typing import Any, Final

from msgspec import json

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.call import Call
from gateway.edges.binance.calls.errors import BinanceError
from gateway.edges.binance.calls.pairs import Pairs
from gateway.edges.binance.calls.parameters import Parameters
from gateway.edges.binance.streams.market_events import STATES, STREAMS
from gateway.edges.binance.streams.outbox import Outbox
from gateway.edges.local import LocalClient
from gateway.edges.web.sockets import Socket
from protocol.requests import Login

_EVENT_STEPS: Final = 8  # What it takes to ask for an event.

Key = tuple[str, str, str]
"""An account and a token, which are empty on a public feed, and a stream's name."""


class Source:
    """It has a connection of its own to the venue. When that ends, so do its listeners' sockets."""

    def __init__(self, name: str, login: Login, socket: Socket, pairs: Pairs) -> None:
        self.listeners: dict[Outbox, bool] = {}  # Whether each wants events wrapped with the name.
        self._name = name
        self._latest: list[Any] = []
        self._started = asyncio.Event()
        self._error: BinanceError | None = None
        self.task = asyncio.create_task(self._run(login, socket, pairs))

    async def started(self) -> None:
        """From here on no event is missed. Raises why there will be none."""
        await self._started.wait()
        if self._error is not None:
            raise self._error

    def greet(self, outbox: Outbox, wrapped: bool) -> None:
        """Add a listener, and give it the latest event if that is a state and not a change."""
        self.listeners[outbox] = wrapped
        if self.task.done():
            outbox.end()
        outbox.extend(self._encoded(self._latest, wrapped))

    async def _run(self, login: Login, socket: Socket, pairs: Pairs) -> None:
        symbol, _, kind = self._name.partition("@")
        try:
            if kind not in STREAMS or symbol != symbol.lower():
                raise BinanceError(errors.UNSUPPORTED, f"there is no stream {self._name[:60]!r}")
            budget = socket.sockets.budget
            client = await LocalClient.open(socket.gateway, login, socket.peer, budget=budget)
            with closing(client):
                call = Call(Parameters(symbol=symbol.upper()), client, pairs, socket.sockets)
                await self._relay(call, kind)
        except Exception as refusal:
            self._error = errors.translated(refusal)
        finally:
            self._started.set()
            for outbox in self.listeners:
                outbox.end()

    async def _relay(self, call: Call, kind: str) -> None:
        async for events in STREAMS[kind](call, call.pair()):
            self._started.set()
            if call.gaps_ms and events:
                events = [each | {"gaps": sorted(call.gaps_ms)} for each in events]
                call.gaps_ms.clear()
            if events and kind.startswith(STATES):
                self._latest = events[-1:]
            listeners, form = list(self.listeners), cache(partial(self._encoded, events))
            await call.turns.take(_EVENT_STEPS + len(events) // 4)
            async for some in call.in_turns(listeners):
                for outbox in some:
                    if outbox in self.listeners:
                        outbox.extend(form(self.listeners[outbox]), len(listeners))

    def _encoded(self, events: list[Any], wrapped: bool) -> list[bytes]:
        return [json.encode({"stream": self._name, "data": e} if wrapped else e) for e in events]


class Sources:
    def __init__(self, pairs: Pairs) -> None:
        self._pairs = pairs
        self._running: dict[Key, Source] = {}
        self._holders: Counter[Source] = Counter()

    @asynccontextmanager
    async def held(self, name: str, login: Login, socket: Socket) -> AsyncIterator[Source]:
        """A stream that has started, and runs for the length of the block."""
        key = login.account, login.token, name
        source = self._running.get(key)
        if source is None or source.task.done():
            source = self._running[key] = Source(name, login, socket, self._pairs)
        self._holders[source] += 1
        try:
            await source.started()
            yield source
        finally:
            self._holders[source] -= 1
            if not self._holders[source]:
                del self._holders[source]
                source.task.cancel()
                if self._running.get(key) is source:
                    del self._running[key]
