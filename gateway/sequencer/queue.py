"""The one queue: connections take turns at the engine, in the order they became ready.

A connection stands in it at most once and holds its own bounded inbox, so a flood waits at its
own socket and everyone else is at most one turn behind it.
"""

from __future__ import annotations

import asyncio
from collections import deque
from typing import TYPE_CHECKING

from gateway.sequencer.limits import Limits
from gateway.sequencer.metrics import Metrics

if TYPE_CHECKING:
    from gateway.sequencer.connection import Connection


class Queue:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.metrics = Metrics()
        self.loop = asyncio.get_running_loop()
        self.depth = 0
        self.with_output: list[Connection] = []  # What they are owed waits for the next release.
        self._ready: deque[Connection] = deque()
        self._waiter: asyncio.Future[None] | None = None

    def offer(self, connection: Connection) -> None:
        if not connection.queued and connection.wants_turn():
            connection.queued = True
            self._ready.append(connection)
            self.depth += 1
            self.wake()

    def take(self) -> Connection:
        connection = self._ready.popleft()
        connection.queued = False
        self.depth -= 1
        return connection

    def wait(self) -> asyncio.Future[None]:
        self._waiter = self.loop.create_future()
        return self._waiter

    def wake(self) -> None:
        waiter, self._waiter = self._waiter, None
        if waiter is not None and not waiter.done():
            waiter.set_result(None)
