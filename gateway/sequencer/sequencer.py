"""The one engine task: fill a batch from the queue, journal it, and only then release it."""

import asyncio
from collections.abc import Callable
from time import perf_counter_ns
from typing import Final

from mypy_extensions import i64

from gateway import work
from gateway.journal.base import Journal
from gateway.sequencer.clock import SECOND_US
from gateway.sequencer.connection import Connection
from gateway.sequencer.dispatch import take_turn
from gateway.sequencer.queue import Queue
from gateway.sequencer.router import Router
from gateway.sequencer.snapshotter import Snapshotter
from gateway.venue.records import SetCalendar

Calendar = Callable[[int], tuple[str, str]]
"""The trading day and the scheduled phase at a time."""

POLL_S: Final = 0.05  # How often an idle venue attends to its journal and snapshots.


class Sequencer:
    def __init__(self, router: Router, journal: Journal, calendar: Calendar, poll_s: float) -> None:
        self.router = router
        self.queue = Queue(router.admission)
        self.snapshots = Snapshotter(router, journal)
        self._journal = journal
        self._calendar = calendar
        self._calendar_second: i64 = -1
        self._poll_us: i64 = round(poll_s * SECOND_US)
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due: i64 = 0
        self._commands = router.engine.commands
        self._running = True
        self._in_doubt = False  # The venue may hold what the journal does not.

    def accept(self) -> Connection:
        """The protocol factory for any transport."""
        return Connection(self.queue, self.router.limits)

    @property
    def is_committed(self) -> bool:
        return not self._in_doubt and not self.router.batch.is_record

    async def run(self) -> None:
        """Serve until `stop`. Any exception leaves the batch unreleased and the venue unusable."""
        queue = self.queue
        try:
            while self._running:
                self._fill_batch()
                await self.commit()
                self.snapshots.tend()
                if queue.depth or queue.with_output or not self._running:
                    await asyncio.sleep(0)
                else:
                    self._set_timer()
                    await queue.wait()
        finally:
            self._cancel_timer()

    def stop(self) -> None:
        self._running = False
        self.queue.wake()

    async def commit(self) -> None:
        """Write the batch to the journal, and then release its output to the clients.

        No report, reply or market data leaves in any other way. The output is held in a local
        variable while the journal takes the record. If that fails or is cancelled, the output is
        gone and no later batch commits.
        """
        self._check_no_doubt()
        router = self.router
        self._in_doubt = True
        router.publish()
        record = router.batch.seal()
        outputs = self.queue.take_output()
        started_ns: int = perf_counter_ns()
        if record is not None:
            await self._journal.append(record)
        self._in_doubt = False
        synced_ns: int = perf_counter_ns()
        for output in outputs:
            output.release()
        if record is not None:
            self._note_commit(record, (synced_ns - started_ns) // 1000)

    def follow(self, record: bytes) -> None:
        """On a follower: apply a record that the leader has committed, and pass on its news."""
        self._check_no_doubt()
        self._in_doubt = True
        self.router.venue.replay(record)
        self._in_doubt = False
        self.router.batch.has_news = True
        self.router.publish()
        self.router.batch.renew_budget()
        self._commands = self.router.engine.commands

    def stamp_batch(self) -> None:
        router = self.router
        router.batch.time = router.clock.now(router.engine.now)

    def _note_commit(self, record: bytes, sync_us: int) -> None:
        """Do the work on a record that can wait until the clients have their answers."""
        router, metrics = self.router, self.queue.metrics
        router.venue.hash_last_record()
        if router.history is not None:
            router.history.committed(record)
        metrics.sync_us.add(sync_us)
        metrics.batch_commands.add(router.engine.commands - self._commands)
        self._commands = router.engine.commands

    def _fill_batch(self) -> None:
        """Give turns to the queued connections, until the batch is full or the queue is empty."""
        self._check_no_doubt()
        self._in_doubt = True
        queue, batch = self.queue, self.router.batch
        self.stamp_batch()
        if self.router.leader is None:
            self._let_time_pass()
        while not batch.is_full() and self._serve(queue.take(batch.time)):
            pass
        while self._serve(queue.take_aside()) and not batch.is_full():
            pass
        self._in_doubt = False

    def _let_time_pass(self) -> None:
        """Before any command, run what has fallen due: expiries, calls' ends and the schedule."""
        batch, engine = self.router.batch, self.router.engine
        if batch.time >= engine.next_due or self._journal.needs_record:
            batch.begin()
        if batch.time // SECOND_US != self._calendar_second:
            self._calendar_second = batch.time // SECOND_US
            day, phase = self._calendar(max(batch.time, engine.now))
            if (day, phase) != engine.calendar:
                batch.run_event(SetCalendar(day, phase))

    def _serve(self, connection: Connection | None) -> bool:
        """Give a connection one turn, and queue it again if it has more. None returns False."""
        if connection is None:
            return False
        if connection.wants_turn():
            batch = self.router.batch
            before = batch.work
            take_turn(self.router, connection)
            if batch.work - before >= work.TURN and connection.session is not None:
                connection.session.quota.note_long_turn(batch.time)
            self.queue.offer(connection)
        return True

    def _check_no_doubt(self) -> None:
        if self._in_doubt:
            raise RuntimeError("a batch has failed, so the venue must be rebuilt from its journal")

    def _set_timer(self) -> None:
        router = self.router
        now = router.batch.time
        due = min(now + self._poll_us, now - now % SECOND_US + SECOND_US)
        if router.leader is None:
            due = min(due, router.engine.next_due)
        if self._timer is None or due < self._timer_due:
            self._cancel_timer()
            self._timer_due = due
            delay_s = float(max(due - now, 1000)) / SECOND_US
            self._timer = self.queue.loop.call_later(delay_s, self._on_timer)

    def _on_timer(self) -> None:
        self._timer = None
        self.queue.wake()

    def _cancel_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
