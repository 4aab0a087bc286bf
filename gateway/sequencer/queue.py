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
        self.batches: i64 = 0  # How many the engine task has begun.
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
            connection.queued_after = self.batches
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
        """What is owed to one that has just missed its turn waits for the next commit, which
        will most likely hold its answers too. That saves a write, the dearest part of a turn."""
        connections, self.with_output = self.with_output, []
        outputs: list[Output] = []
        for each in connections:
            if each.queued and each.queued_after == self.batches - 1 and each.can_be_served():
                self.with_output.append(each)
            else:
                outputs.append(each.take_output())
        return outputs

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
