"""The one engine task: fill a batch from the queue, journal it, and only then release it."""

import asyncio
from collections.abc import Callable
from time import perf_counter_ns
from typing import Final

from gateway.core.connection import Connection
from gateway.core.floor import Floor
from gateway.core.queue import Queue
from gateway.core.snapshotter import Snapshotter
from gateway.core.turns import take_turn
from gateway.engine.history import SECOND_US
from gateway.journal.base import Journal
from gateway.journal.records import SetCalendar

Clock = Callable[[], int]
"""Microseconds since the epoch."""

Calendar = Callable[[int], tuple[str, str]]
"""The trading day and the scheduled phase at a time."""

TICK_S: Final = 0.05  # How late an expiry or an uncross may be on an idle venue.


class Sequencer:
    def __init__(self, floor: Floor, journal: Journal, clock: Clock, calendar: Calendar) -> None:
        self.floor = floor
        self.queue = Queue(floor.limits)
        self._journal = journal
        self.snapshots = Snapshotter(floor, journal)
        self._clock = clock
        self._calendar = calendar
        self._calendar_due = 0
        self._ticker: asyncio.TimerHandle | None = None
        self._commands = floor.state.commands
        self._running = True

    def accept(self) -> Connection:
        """The protocol factory for any transport."""
        return Connection(self.queue, self.floor.door)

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
        floor = self.floor
        now = floor.batch.time = self._clock()
        if floor.leader is not None:
            return
        if now >= floor.state.next_due:
            floor.batch.begin()
        if now >= self._calendar_due:
            self._calendar_due = now - now % SECOND_US + SECOND_US
            day, phase = self._calendar(max(now, floor.state.now))
            if day != floor.state.day or phase != floor.state.scheduled_phase:
                floor.batch.run_event(SetCalendar(day, phase))

    async def commit(self) -> None:
        floor, meters = self.floor, self.queue.meters
        floor.settle()
        record = floor.batch.seal()
        if record is not None:
            started_ns: int = perf_counter_ns()
            await self._journal.append(record)
            meters.sync_us.add((perf_counter_ns() - started_ns) // 1000)
            meters.batch_commands.add(floor.state.commands - self._commands)
        self._commands = floor.state.commands
        self.release()

    def follow(self, record: bytes) -> None:
        """On a follower: apply a record that the leader has committed, and pass on its news."""
        self.floor.venue.replay(record)
        self.floor.batch.unsettled = True
        self.floor.settle()
        self.queue.wake()

    def release(self) -> None:
        connections, self.queue.with_output = self.queue.with_output, []
        for connection in connections:
            connection.release()

    def _fill_batch(self) -> None:
        queue, floor = self.queue, self.floor
        while queue.depth and not floor.batch.is_full():
            connection = queue.take()
            if connection.wants_turn():
                take_turn(floor, connection)
                queue.offer(connection)

    def _tick(self) -> None:
        self._ticker = self.queue.loop.call_later(TICK_S, self._tick)
        self.queue.wake()
