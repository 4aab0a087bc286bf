"""The journal in a local directory."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from typing import Any, Final

from gateway.journal.background import Background, forked
from gateway.journal.base import S, State, StateMachine
from gateway.journal.errors import Damaged
from gateway.journal.file import directory, high_water
from gateway.journal.file.disk import (
    TEMPORARY,
    Disk,
    File,
    disk_error,
    disk_errors,
    write_atomically,
)
from gateway.journal.file.high_water import HighWater
from gateway.journal.file.segments import SegmentWriter

SEGMENT_BYTES: Final = 64 * 2**20
SNAPSHOT_COMMANDS: Final = 2_000_000  # A few seconds of replay.
RETAIN_BYTES: Final = 2 * 2**30
WATCH_S: Final = 0.1  # Between looks at the directory, and updates of its high-water mark.

log = logging.getLogger(__name__)


class FileJournal:
    """Writes and syncs in the engine's own thread. Handing over to another would cost more than
    the sync, since that thread has to win the interpreter lock back."""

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
        self.needs_record = False
        self._read_so_far: Callable[[], int] | None = None
        self._disk = disk
        self._sync = sync
        self._snapshot_commands = snapshot_commands
        self._retain_bytes = retain_bytes
        self._segment_bytes = segment_bytes
        self._background = background
        self._writer: SegmentWriter | None = None
        self._last_record = 0
        self._snapshot_cost = 0
        self._high_water = HighWater()
        self._high_water_file: File | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._fault: OSError | None = None

    def describe(self) -> str:
        return f"journal in {self._disk.describe()}" + ("" if self._sync else ", not synced")

    async def recover(self, machine: StateMachine[S]) -> S:
        disk, self._machine = self._disk, machine
        with disk_errors(self._disk, "open the journal"):
            disk.lock()
            for name in disk.names():
                if name.endswith(TEMPORARY):
                    with suppress(PermissionError):
                        disk.remove(name)
            state = directory.newest_state(disk, machine)
            self._snapshot_cost = state.replay_cost()
            last = None
            for last in directory.segments_after(disk, state.number):
                directory.replay(disk, last, machine, state)
            self._check_complete(state)
            if last is not None and (kept := last.cut(last.end)):
                where = disk.describe(last.name)
                log.warning("cut a torn last record off %s, and kept it as %s", where, kept)
            self._last_record = state.number
            self._open_segment()
        self._watch()
        return state

    def spare_unread(self, read_so_far: Callable[[], int]) -> None:
        self._read_so_far = read_so_far

    async def append(self, record: bytes) -> None:
        writer = self._writer
        assert writer is not None
        try:
            if self._fault is not None:
                raise self._fault
            writer.append(record)
            if self._sync:
                writer.sync()
            writer.check_after_write()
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
        return self._await_snapshot(self._background(lambda: self._store(state)))

    async def close(self, state: State | None) -> None:
        try:
            if state is not None:
                self._next_segment()
                with disk_errors(self._disk, "write a snapshot"):
                    self._store(state)
                    self._write_high_water(HighWater(state.number))
        finally:
            if self._timer is not None:
                self._timer.cancel()
            for file in (self._writer, self._high_water_file):
                if file is not None:
                    file.close()
            self._writer = self._high_water_file = None
            self._disk.unlock()

    def _check_complete(self, state: State) -> None:
        newest = max(directory.snapshot_numbers(self._disk), default=0)
        if state.number < newest:
            name = self._disk.describe(directory.snapshot_name(newest))
            raise Damaged(f"{name} is damaged, and the journal ends at record {state.number}")

    def _next_segment(self) -> None:
        with disk_errors(self._disk, "write the journal"), self._disk.spare_descriptor():
            self._check_in_place()
            if self._high_water.segment == self._last_record + 1:
                return  # The segment is still empty.
            writer, self._writer = self._writer, None
            assert writer is not None
            with closing(writer):
                writer.finish()
            self._open_segment()

    def _open_segment(self) -> None:
        first = self._last_record + 1
        self._writer = SegmentWriter(self._disk, directory.segment_name(first))
        self._high_water = HighWater(self._last_record, first)
        if self._high_water_file is None:
            write_atomically(self._disk, high_water.NAME, self._high_water.pack())
            self._high_water_file = self._disk.open(high_water.NAME)
        else:
            self._write_high_water(self._high_water)
            self._high_water_file.sync()

    def _write_high_water(self, mark: HighWater) -> None:
        assert self._high_water_file is not None
        self._high_water = mark
        self._high_water_file.write(0, mark.pack())

    def _check_in_place(self) -> None:
        if self._writer is not None:
            self._writer.check_in_place()
        self._disk.check_lock()

    def _watch(self) -> None:
        """Runs on a timer, so that an idle gateway notices too, and no append pays for it."""
        # The newest record is left out: a disk that lies about a sync may yet tear it.
        record = self._last_record - 1
        try:
            self._check_in_place()
            if self._sync and record > self._high_water.record:
                self._write_high_water(self._high_water._replace(record=record))
        except OSError as error:
            self._fault, self.needs_record = error, True  # The append then raises it.
        else:
            self._timer = asyncio.get_running_loop().call_later(WATCH_S, self._watch)

    def _store(self, state: State) -> None:
        data = self._machine.dump(state)
        self._disk.check_lock()
        write_atomically(self._disk, directory.snapshot_name(state.number), data)
        read = None if self._read_so_far is None else self._read_so_far()
        directory.prune(self._disk, self._retain_bytes, self._machine, read)

    async def _await_snapshot(self, stored: Awaitable[None]) -> None:
        with disk_errors(self._disk, "write a snapshot"):
            await stored
