"""What the sequencer asks of a journal, and the journal that keeps nothing."""

from collections.abc import Awaitable
from typing import Protocol

from gateway.engine import Refused
from gateway.venue.resend import ResendBuffers
from gateway.venue.venue import Venue


class Journal(Protocol):
    """Every method may raise `JournalError`, after which only `close(None)` may be called."""

    def describe(self) -> str:
        """For the start-up line."""

    async def recover(self, windows: ResendBuffers) -> Venue:
        """Rebuild the venue from what is stored, keeping its recent reports in `windows`."""

    async def append(self, record: bytes) -> None:
        """Return once the record will survive a crash."""

    def snapshot(self, venue: Venue, asked: bool) -> Awaitable[None] | None:
        """Start storing the venue as it is now, if that is asked for or due.

        Called between records, and never while the last snapshot is still being stored.
        """

    async def close(self, venue: Venue | None) -> None:
        """A clean stop passes the venue, so that the next start has nothing to replay."""


class MemoryJournal:
    def describe(self) -> str:
        return "in memory only"

    async def recover(self, windows: ResendBuffers) -> Venue:
        return Venue(windows)

    async def append(self, record: bytes) -> None:
        pass

    def snapshot(self, venue: Venue, asked: bool) -> None:
        if asked:
            raise Refused("no_journal", "this venue runs in memory and stores nothing")

    async def close(self, venue: Venue | None) -> None:
        pass
