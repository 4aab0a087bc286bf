"""The journal in a local directory."""

import logging
from collections.abc import Awaitable, Callable
from typing import Any, Final

from gateway.journal.background import Background, forked
from gateway.journal.base import S, State, StateMachine
from gateway.journal.errors import JournalError
from gateway.journal.file import directory
from gateway.journal.file.disk import TEMPORARY, Disk, disk_error, disk_errors, write_atomically
from gateway.journal.file.segments import Segment, SegmentWriter

SEGMENT_BYTES: Final = 64 * 2**20
SNAPSHOT_COMMANDS: Final = 2_000_000  # A few seconds of replay.
RETAIN_BYTES: Final = 2 * 2**30

log = logging.getLogger(__name__)


class FileJournal:
    """Writes and syncs in the engine's own thread. Handing over to another would cost more than
    the sync, since that thread has to win the interpreter lock back."""

    needs_record = False
    _machine: StateMachine[Any]

    def __init__(
        self,
        disk: Disk,
        *,
        sync: bool = True,
        snapshot_commands: int = SNAPSHOT_COMMANDS,
        retain_bytes: int = RETAIN_BYTES,
        segment_bytes: int = SEGMENT_BYTES,
        background: Background = forked,
    ) -> None:
        self.read_so_far: Callable[[], int] | None = None  # By history, if that follows it.
        self._disk = disk
        self._sync = sync
        self._snapshot_commands = snapshot_commands
        self._retain_bytes = retain_bytes
        self._segment_bytes = segment_bytes
        self._background = background
        self._writer: SegmentWriter | None = None
        self._last_record = 0
        self._snapshot_cost = 0

    def describe(self) -> str:
        return f"journal in {self._disk.describe()}" + ("" if self._sync else ", not synced")

    async def recover(self, machine: StateMachine[S]) -> S:
        disk, self._machine = self._disk, machine
        with disk_errors(self._disk, "open the journal"):
            disk.lock()
            for name in disk.names():
                if name.endswith(TEMPORARY):
                    disk.remove(name)
            state = directory.newest_state(disk, machine)
            self._snapshot_cost = state.replay_cost()
            for segment in directory.segments_after(disk, state.number):
                directory.replay(disk, segment, machine, state)
                if segment.name == directory.segment_name(directory.segment_numbers(disk)[-1]):
                    self._cut_and_sync(segment)
            self._check_complete(state)
            self._last_record = state.number
            self._writer = SegmentWriter(disk, directory.segment_name(state.number + 1))
        return state

    async def append(self, record: bytes) -> None:
        writer = self._writer
        assert writer is not None
        try:
            writer.append(record)
            if self._sync:
                writer.sync()
        except OSError as error:
            raise disk_error(self._disk, "write the journal", error) from None
        self._last_record += 1
        if writer.size >= self._segment_bytes:
            self._next_segment()

    def snapshot(self, state: State, asked: bool) -> Awaitable[None] | None:
        if not asked and state.replay_cost() - self._snapshot_cost < self._snapshot_commands:
            return None
        self._snapshot_cost = state.replay_cost()
        self._next_segment()
        return self._await_snapshot(self._background(lambda: self._store(state, asked)))

    async def close(self, state: State | None) -> None:
        try:
            if state is not None:
                self._next_segment()
                with disk_errors(self._disk, "write a snapshot"):
                    self._store(state)
        finally:
            if self._writer is not None:
                self._writer.close()
                self._writer = None
            self._disk.unlock()

    def _cut_and_sync(self, segment: Segment) -> None:
        """The last record is written again, since after a failed sync the system may show bytes
        that it will never store."""
        if segment.torn_bytes:
            log.warning("cutting a torn last record off %s", self._disk.describe(segment.name))
        file = self._disk.open(segment.name)
        try:
            if segment.records:
                start = segment.records[-1][0]
                file.write(start, self._disk.read(segment.name)[start : segment.end])
            file.truncate(segment.end)
            file.sync()
        finally:
            file.close()

    def _check_complete(self, state: State) -> None:
        newest = max(directory.snapshot_numbers(self._disk), default=0)
        if state.number < newest:
            name = self._disk.describe(directory.snapshot_name(newest))
            raise JournalError(f"{name} is damaged, and the journal ends at record {state.number}")

    def _next_segment(self) -> None:
        writer, self._writer = self._writer, None
        assert writer is not None
        with disk_errors(self._disk, "write the journal"), self._disk.spare_descriptor():
            try:
                writer.finish()
            finally:
                writer.close()
            self._writer = SegmentWriter(self._disk, directory.segment_name(self._last_record + 1))

    def _store(self, state: State, asked: bool = False) -> None:
        """An operator who asks for a snapshot may need the room at once."""
        write_atomically(
            self._disk, directory.snapshot_name(state.number), self._machine.dump(state)
        )
        read = None if asked or self.read_so_far is None else self.read_so_far()
        directory.prune(self._disk, self._retain_bytes, self._machine, read)

    async def _await_snapshot(self, stored: Awaitable[None]) -> None:
        with disk_errors(self._disk, "write a snapshot"):
            await stored
