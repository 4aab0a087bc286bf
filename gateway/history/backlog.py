"""The records that history has yet to replay, where no journal keeps them for it."""

from collections import deque
from typing import Final

from gateway.history.messages import STEP_BYTES, Advance, Restore
from gateway.venue import snapshots
from gateway.venue.venue import Venue

MAX_BYTES: Final = 64 * 2**20  # Two or three million commands.
_REPLAYABLE_BYTES: Final = 4 * 2**20  # A venue that has done no more loses nothing in a restart.
_RECORD_OVERHEAD_BYTES: Final = 48


class Backlog:
    """Once full it takes no more. History works off what it has, and then skips to the present."""

    def __init__(self, max_bytes: int = MAX_BYTES) -> None:
        self._max_bytes = max_bytes
        self._snapshot = b""  # What the first record follows, unless that is an empty venue.
        self._records: deque[bytes] = deque()
        self._bytes = 0
        self._broken = False  # Some record after the last one here is lost.
        self._handed: list[bytes] | None = []  # Every record before these, while they are few.
        self._handed_bytes = 0

    def start(self, venue: Venue) -> None:
        if venue.number:
            self._snapshot = snapshots.dump(self.skip_to(venue))

    def add(self, record: bytes) -> int:
        """Returns the size."""
        if self._bytes >= self._max_bytes:
            self._broken = True
        elif not self._broken:
            self._records.append(record)
            self._bytes += len(record) + _RECORD_OVERHEAD_BYTES
        return self._bytes

    def next_call(self, committed: int) -> Advance | Restore | None:
        """None once it has nothing more to give."""
        if self._snapshot:
            snapshot, self._snapshot = self._snapshot, b""
            return Restore(snapshot)
        records, size = [], 0
        while self._records and size < STEP_BYTES:
            records.append(self._records.popleft())
            size += len(records[-1]) + _RECORD_OVERHEAD_BYTES
        self._bytes -= size
        self._handed_bytes += size
        if self._handed is not None and self._handed_bytes <= _REPLAYABLE_BYTES:
            self._handed += records
        else:
            self._handed = None
        return Advance(committed, records) if records else None

    def skip_to(self, venue: Venue) -> Venue:
        """The next record will follow this venue, as it is now."""
        self._records.clear()
        self._snapshot, self._bytes, self._broken, self._handed = b"", 0, False, None
        return venue

    def rewind(self) -> None:
        """For a new service, which knows nothing."""
        if self._handed is None:
            self._records.clear()
            self._bytes, self._broken = 0, True
        else:
            self._records.extendleft(reversed(self._handed))
            self._bytes += self._handed_bytes
            self._handed, self._handed_bytes = [], 0
