"""The one engine task: fill a batch from the queue, journal it, and only then release it."""

import asyncio
from collections.abc import Callable
from time import perf_counter_ns
from typing import Final

from gateway.engine.market.tape import SECOND_US
from gateway.journal.base import Journal
from gateway.sequencer.connection import Connection
from gateway.sequencer.dispatch import take_turn
from gateway.sequencer.queue import Queue
from gateway.sequencer.router import Router
from gateway.sequencer.snapshotter import Snapshotter
from gateway.venue.records import SetCalendar

Clock = Callable[[], int]
"""Microseconds since the epoch."""

Calendar = Callable[[int], tuple[str, str]]
"""The trading day and the scheduled phase at a time."""

TICK_S: Final = 0.05  # How late an expiry or an uncross may be on an idle venue.


class Sequencer:
    def __init__(self, router: Router, journal: Journal, clock: Clock, calendar: Calendar) -> None:
        self.router = router
        self.queue = Queue(router.limits)
        self._journal = journal
        self.snapshots = Snapshotter(router, journal)
        self._clock = clock
        self._calendar = calendar
        self._calendar_due = 0
        self._ticker: asyncio.TimerHandle | None = None
        self._commands = router.state.commands
        self._running = True

    def accept(self) -> Connection:
        """The protocol factory for any transport."""
        return Connection(self.queue, self.router.admission)

    async def run(self) -> None:
        """Serve until `stop`. Any exception leaves the batch unreleased and the venue unusable."""
        queue = self.queue
        self._tick()
        try:
            while self._running:
                self.begin_batch()
                self._fill_batch()
                await self.commit()
                self.snapshots.tend()
                busy = queue.depth or queue.with_output or not self._running
                await (asyncio.sleep(0) if busy else queue.wait())
        finally:
            if self._ticker is not None:
                self._ticker.cancel()

    def stop(self) -> None:
        self._running = False
        self.queue.wake()

    def begin_batch(self) -> None:
        """Stamp the time, and let it do its work ahead of any command."""
        router = self.router
        now = router.batch.time = self._clock()
        if router.leader is not None:
            return
        if now >= router.state.next_due or self._journal.needs_record:
            router.batch.begin()
        if now >= self._calendar_due:
            self._calendar_due = now - now % SECOND_US + SECOND_US
            day, phase = self._calendar(max(now, router.state.now))
            if day != router.state.day or phase != router.state.scheduled_phase:
                router.batch.run_event(SetCalendar(day, phase))

    async def commit(self) -> None:
        router, metrics = self.router, self.queue.metrics
        router.settle()
        record = router.batch.seal()
        if record is not None:
            started_ns: int = perf_counter_ns()
            await self._journal.append(record)
            metrics.sync_us.add((perf_counter_ns() - started_ns) // 1000)
            metrics.batch_commands.add(router.state.commands - self._commands)
        self._commands = router.state.commands
        self.release()

    def follow(self, record: bytes) -> None:
        """On a follower: apply a record that the leader has committed, and pass on its news."""
        self.router.venue.replay(record)
        self.router.batch.unsettled = True
        self.router.settle()
        self.queue.wake()

    def release(self) -> None:
        connections, self.queue.with_output = self.queue.with_output, []
        for connection in connections:
            connection.release()

    def _fill_batch(self) -> None:
        queue, router = self.queue, self.router
        while queue.depth and not router.batch.is_full():
            connection = queue.take()
            if connection.wants_turn():
                take_turn(router, connection)
                queue.offer(connection)

    def _tick(self) -> None:
        self._ticker = self.queue.loop.call_later(TICK_S, self._tick)
        self.queue.wake()
