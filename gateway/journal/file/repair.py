"""Going on from a damaged directory: keep what is sound, and set the rest aside."""

import zlib
from typing import Any, Generic

from gateway.journal.base import S, StateMachine
from gateway.journal.envelope import NewerFormat
from gateway.journal.errors import Damaged, JournalError
from gateway.journal.file import directory, high_water
from gateway.journal.file.directory import segment_name, snapshot_name
from gateway.journal.file.disk import Disk, write_atomically
from gateway.journal.file.high_water import HighWater
from gateway.journal.file.segments import CUT, Segment, SegmentWriter


class Repair(Generic[S]):
    """Making one only reads. Hold the directory's lock from then until `carry_out` returns."""

    def __init__(self, disk: Disk, machine: StateMachine[S]) -> None:
        self.problems: list[str] = []
        self.cut: tuple[Segment, int] | None = None  # A segment, and where it will end.
        self._disk = disk
        self._replayed: set[str] = set()
        self._segments = directory.segment_numbers(disk)
        snapshots = directory.snapshot_numbers(disk)
        self.known_record = max(high_water.read(disk).record, *snapshots, 0)
        sound = [number for number in snapshots if self._is_sound(number, machine)]
        start = max(sound, default=0)
        self.last_record = self._replay(start, machine)
        if self.last_record == 0 and self.problems:
            way_on = "restore a backup, or start a new venue in another directory"
            raise JournalError(f"{self.problems[0]}, and nothing can be kept: {way_on}")
        self.first_record = self._oldest_start(sound) + 1
        older = {segment_name(n) for n in self._segments if self.first_record <= n <= start}
        self.set_aside = [
            *({segment_name(n) for n in self._segments} - older - self._replayed),
            *(snapshot_name(n) for n in snapshots if n not in sound or n < self.first_record - 1),
        ]

    def carry_out(self) -> list[str]:
        """Gives the files that now hold what was taken out. If interrupted, it can be run again."""
        disk, kept = self._disk, []
        for name in sorted(self.set_aside, reverse=True):
            kept.append(f"{name}.{zlib.crc32(disk.read(name)):08x}{CUT}")
            disk.rename(name, kept[-1])
        disk.sync_directory()
        if self.cut is not None:
            segment, end = self.cut
            kept.append(segment.cut(end))
        SegmentWriter(disk, segment_name(self.last_record + 1)).close()
        write_atomically(disk, high_water.NAME, HighWater(self.last_record).pack())
        return sorted(filter(None, kept))

    def _note(self, error: JournalError) -> None:
        if isinstance(error, NewerFormat):
            raise error
        self.problems.append(error.problem if isinstance(error, Damaged) else str(error))

    def _is_sound(self, snapshot: int, machine: StateMachine[Any]) -> bool:
        try:
            directory.load_snapshot(self._disk, snapshot, machine)
        except JournalError as error:
            self._note(error)
            return False
        return True

    def _replay(self, start: int, machine: StateMachine[S]) -> int:
        """Gives the last record that can be reached from a snapshot."""
        disk, reached = self._disk, start
        state = directory.load_snapshot(disk, start, machine) if start else machine.initial()
        try:
            for segment in directory.unchecked_segments_after(disk, start):
                self._replayed.add(segment.name)
                for offset, body in segment.records:
                    self.cut = segment, offset
                    directory.apply(disk, segment, offset, body, machine, state)
                    reached += 1
                self.cut = segment, segment.end
                segment.check()
        except JournalError as error:
            self._note(error)
        return reached

    def _oldest_start(self, snapshots: list[int]) -> int:
        """The oldest sound snapshot, or 0, from which the history is whole up to the newest."""
        whole_from = max(snapshots, default=0) + 1
        for number in reversed([each for each in self._segments if each < whole_from]):
            try:
                segment = Segment(self._disk, segment_name(number))
                segment.check()
                if (end := number + len(segment.records)) != whole_from:
                    lacking = f"lacks records {end} to {whole_from - 1}"
                    raise Damaged(f"{self._disk.describe()} {lacking}")
            except JournalError as error:
                self._note(error)
                break
            whole_from = number
        if snapshots and snapshots[0] + 1 < whole_from and not self.problems:
            lacking = f"lacks records {snapshots[0] + 1} to {whole_from - 1}"
            self.problems.append(f"{self._disk.describe()} {lacking}")
        return min(number for number in (0, *snapshots) if number + 1 >= whole_from)
