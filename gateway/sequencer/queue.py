"""The one queue: connections take turns at the engine, in the order they became ready.

A connection stands in the queue at most once, and keeps its frames in its own bounded inbox. So a
flood waits at its own socket, and delays the others by one turn at most. If an account has just had
a long turn, its connections are set aside and served last, however many it has.
"""

import asyncio
from collections import deque

from mypy_extensions import i64

from gateway.sequencer.admission import Admission
from gateway.sequencer.connection import Connection, ConnectionOwner, Output
from gateway.sequencer.metrics import Metrics


class Queue(ConnectionOwner):
    def __init__(self, admission: Admission) -> None:
        self.metrics = Metrics()
        self.loop = asyncio.get_running_loop()
        self.depth: i64 = 0
        self.with_output: list[Connection] = []  # Their output waits for the next commit.
        self._admission = admission
        self._ready: deque[Connection] = deque()
        self._aside: deque[Connection] = deque()
        self._waiter: asyncio.Future[None] | None = None

    # What connections call.

    def admit(self, connection: Connection) -> None:
        self._admission.admit(connection)

    def forget(self, connection: Connection) -> None:
        self._admission.leave(connection)

    def weigh(self, connection: Connection, held_bytes: i64) -> None:
        self._admission.laggards.weigh(connection, held_bytes)

    def offer(self, connection: Connection) -> None:
        if not connection.queued and connection.wants_turn():
            connection.queued = True
            self._ready.append(connection)
            self.depth += 1
            self.wake()

    def owe(self, connection: Connection) -> None:
        self.with_output.append(connection)
        self.wake()

    def count_goodbye(self, code: str) -> None:
        self.metrics.goodbyes[code] = self.metrics.goodbyes.get(code, 0) + 1

    # What the engine task calls.

    def take(self, now: i64) -> Connection | None:
        """Take the next connection, and set aside those of accounts with long turns on the way."""
        while self.depth > len(self._aside):
            connection: Connection = self._ready.popleft()
            session = connection.session
            if session is None or not session.quota.takes_long_turns(now):
                return self._taken(connection)
            self._aside.append(connection)
        return None

    def take_aside(self) -> Connection | None:
        return self._taken(self._aside.popleft()) if self.depth and self._aside else None

    def take_output(self) -> list[Output]:
        """Take every connection's output, to be released once the batch is committed."""
        connections, self.with_output = self.with_output, []
        return [each.take_output() for each in connections]

    def wait(self) -> asyncio.Future[None]:
        self._waiter = self.loop.create_future()
        return self._waiter

    def wake(self) -> None:
        waiter = self._waiter
        if waiter is not None:
            self._waiter = None
            if not waiter.done():
                waiter.set_result(None)

    def _taken(self, connection: Connection) -> Connection:
        connection.queued = False
        self.depth -= 1
        return connection
