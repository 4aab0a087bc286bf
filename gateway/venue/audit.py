"""Reading a data directory's whole history, without changing it or taking its lock."""

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Final

from msgspec import Struct

from gateway.journal.envelope import NewerFormat
from gateway.journal.errors import JournalError
from gateway.journal.file import directory
from gateway.journal.file.disk import Disk
from gateway.journal.file.segments import Segment
from gateway.venue import snapshots
from gateway.venue.records import NUMBERED, ONE_OFF
from gateway.venue.recovery import VenueMachine
from gateway.venue.venue import Venue, decode_once, decode_record
from protocol.codec import decode_commands, encode, split
from protocol.commands import Command

Progress = Callable[[float], object]
"""Takes the share that is done."""

_MACHINE: Final = VenueMachine(1, 1)  # Nothing is resent from an audit.

log = logging.getLogger(__name__)


class Verified(Struct):
    first_record: int
    last_record: int
    commands: int
    snapshots: int
    torn_bytes: int
    state_hash: str


class Audit:
    """`venue` starts as early as the directory allows, and moves on as the history is read."""

    def __init__(self, disk: Disk, progress: Progress = lambda share: None) -> None:
        self._disk = disk
        self._progress = progress
        directory.need_journal(disk)
        segments, self._snapshots = (
            directory.segment_numbers(disk),
            directory.snapshot_numbers(disk),
        )
        self.venue = _MACHINE.initial()
        if self._snapshots and 1 not in segments:
            *older, newest = self._snapshots
            self.venue = next(self._sound_snapshots(older), None) or self._load(newest)

    def until(self, command: int | None) -> Venue:
        """The venue just after its Nth command, or at the end for None."""
        later = [number for number in self._snapshots if number > self.venue.number]
        for stored in self._sound_snapshots(reversed(later)):
            if command is None or stored.engine.commands < command:
                self.venue = stored
                break
        venue, first = self.venue, self.venue.engine.commands
        if command is not None and command < first:
            raise JournalError(f"the journal has kept the history from command {first} on")
        if command == first:
            return venue
        for _ in self.steps():
            venue.engine.take_reports()
            if venue.engine.commands == command:
                return venue
        if command is not None:
            raise JournalError(f"the journal ends at command {venue.engine.commands}")
        return venue

    def verify(self) -> Verified:
        """Check every CRC, hash and digest, and each snapshot against the replay."""
        venue, torn_bytes = self.venue, 0
        first_record = venue.number + 1
        if self._snapshots and self._snapshots[0] < venue.number:
            self._load(self._snapshots[0])  # It was passed over, and this says why.
        unchecked = [number for number in self._snapshots if number > venue.number]
        for segment in self._segments():
            for offset, body in self._records(segment):
                directory.apply(self._disk, segment, offset, body, _MACHINE, venue)
            torn_bytes = segment.torn_bytes
            if unchecked and unchecked[0] == venue.number:
                self._check_snapshot(unchecked.pop(0))
        if unchecked:
            name = self._disk.describe(directory.snapshot_name(unchecked[0]))
            raise JournalError(f"the journal ends at record {venue.number}, short of {name}")
        counts = venue.engine.commands, len(self._snapshots), torn_bytes
        return Verified(first_record, venue.number, *counts, snapshots.state_hash(venue))

    def steps(self) -> Iterator[Command | None]:
        """Replay, stopping after each command, and with None after any other change. The caller
        takes the engine's reports."""
        for segment in self._segments():
            for offset, body in self._records(segment):
                try:
                    yield from self._steps_of(body)
                except JournalError as error:
                    raise directory.located(error, self._disk, segment, offset) from None

    def _steps_of(self, body: bytes) -> Iterator[Command | None]:
        venue, record = self.venue, decode_record(body)
        venue.begin_replay(record)
        yield None
        for name, origin, payload in record.entries:
            if origin == NUMBERED:
                for command, part in zip(decode_commands(payload), split(payload), strict=True):
                    venue.replay_entry(name, origin, encode([part]))
                    yield command
            else:
                venue.replay_entry(name, origin, payload)
                yield decode_once(payload).command if origin == ONE_OFF else None
        venue.end_replay(record, body)

    def _segments(self) -> Iterator[Segment]:
        names = map(directory.segment_name, directory.segment_numbers(self._disk))
        first = directory.segment_name(self.venue.number + 1)
        self._total_bytes = sum(self._disk.size(name) for name in names if name >= first)
        self._done_bytes = 0
        for segment in directory.segments_after(self._disk, self.venue.number):
            yield segment
            self._done_bytes += segment.end

    def _records(self, segment: Segment) -> Iterator[tuple[int, bytes]]:
        for offset, body in segment.records:
            self._progress((self._done_bytes + offset) / self._total_bytes)
            yield offset, body

    def _load(self, snapshot: int) -> Venue:
        return directory.load_snapshot(self._disk, snapshot, _MACHINE)

    def _sound_snapshots(self, numbers: Iterable[int]) -> Iterator[Venue]:
        for number in numbers:
            try:
                yield self._load(number)
            except NewerFormat:
                raise
            except JournalError as error:
                log.warning("%s; passing over it", error)

    def _check_snapshot(self, number: int) -> None:
        if snapshots.state_hash(self._load(number)) != snapshots.state_hash(self.venue):
            name = self._disk.describe(directory.snapshot_name(number))
            raise JournalError(f"{name} differs from what the journal replays to")
