"""Where the history service reads the journal."""

from pathlib import Path
from typing import Protocol

from gateway.history.messages import STEP_BYTES
from gateway.journal.errors import JournalError
from gateway.journal.file import directory
from gateway.journal.file.disk import Disk
from gateway.journal.file.live_reader import LiveReader
from gateway.venue.recovery import VenueMachine
from gateway.venue.venue import Venue
from protocol.values import MAX_INTEGER

MACHINE = VenueMachine(MAX_INTEGER, MAX_INTEGER)  # All of a snapshot's reports, to salvage them.


class Source(Protocol):
    """Both methods raise `JournalError` where the journal is damaged or has been pruned."""

    async def starts(self) -> list[int]:
        """The records that a replay can go on from, in order: 0 for the first, and snapshots."""

    async def open(self, start: int) -> Venue: ...

    async def read(self, after: int, committed: int) -> list[bytes]:
        """The next few records, which may be none."""


class DirectorySource:
    def __init__(self, path: Path) -> None:
        self._disk = Disk(path)
        self._reader: LiveReader | None = None

    async def starts(self) -> list[int]:
        whole = directory.segment_numbers(self._disk)[:1] == [1]
        return [0] * whole + directory.snapshot_numbers(self._disk)

    async def open(self, start: int) -> Venue:
        if self._reader is not None:
            self._reader.close()
        self._reader = LiveReader(self._disk, start)
        try:
            return (
                directory.load_snapshot(self._disk, start, MACHINE) if start else MACHINE.initial()
            )
        except FileNotFoundError as error:
            raise JournalError(f"{error.filename} has been pruned") from None

    async def read(self, after: int, committed: int) -> list[bytes]:
        assert self._reader is not None
        return self._reader.read(committed, STEP_BYTES)
