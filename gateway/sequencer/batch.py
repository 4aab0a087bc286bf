"""The changes that will be journalled together. Each is applied first and recorded after, so a
command that breaks the engine never reaches the journal."""

from typing import Final

from mypy_extensions import i64

from gateway import work
from gateway.engine import CommandList
from gateway.venue.records import EVENT, NUMBERED, ONE_OFF, Entry, Event
from gateway.venue.venue import Venue
from protocol.canonical import canonical
from protocol.codec import encode
from protocol.requests import Once

MAX_BYTES: Final = 256 * 1024  # With one more frame, a record is still far below NATS's 1 MiB.
_ENTRY_OVERHEAD_BYTES: Final = 16


class Batch:
    def __init__(self, venue: Venue, max_work: i64) -> None:
        self.venue = venue
        self.time: i64 = 0
        self.has_news = False  # Reports or market data may be waiting to be published.
        self.is_record = False  # It has changed the venue, so it must be journalled.
        # Changes under way. An exception leaves this above 0, so `dispatch` stops the gateway.
        self.open_steps: i64 = 0
        self._max_work = max_work
        self._other_work: i64 = 0
        self._full_at = venue.engine.work + max_work
        self._entries: list[Entry] = []
        self._size_bytes: i64 = 0

    @property
    def work(self) -> i64:
        """All the work so far, by the engine and the sequencer, as `gateway.work` counts it."""
        return self.venue.engine.work + self._other_work

    @property
    def entry_count(self) -> i64:
        return len(self._entries)

    def add_work(self, units: i64) -> None:
        self._other_work += units

    def is_full(self) -> bool:
        return self.work >= self._full_at or self._size_bytes >= MAX_BYTES

    def begin(self) -> None:
        """Note that this batch changes the venue and must be journalled, and move the time on."""
        self.has_news = True
        if not self.is_record:
            self.is_record = True
            self.open_steps += 1
            self.venue.begin(self.time)
            self.open_steps -= 1

    def run_numbered(self, account: str, commands: CommandList) -> i64:
        """Run the commands that are in sequence and fit a turn, and return how many ran."""
        if commands.in_sequence(self.venue.last_command(account) + 1) == 0:
            return 0
        self._open_entry()
        count = self.venue.run_numbered(account, commands, work.TURN)
        self._close_entry(account, NUMBERED, commands.encoded(0, count))
        return count

    def run_once(self, account: str, once: Once) -> bytes:
        self._open_entry()
        reports = self.venue.run_once(account, once)
        self._close_entry(account, ONE_OFF, encode(once))
        return reports

    def run_event(self, event: Event, account: str = "") -> None:
        self._open_entry()
        self.venue.run_event(account, event)
        self._close_entry(account, EVENT, encode(canonical(event)))
        self._other_work += work.EVENT

    def seal(self) -> bytes | None:
        """Return the record to journal, or None if nothing changed. The batch is then empty."""
        record = self.venue.seal(self._entries) if self.is_record else None
        self._entries = []
        self.is_record = False
        self._size_bytes = 0
        self.renew_budget()
        return record

    def renew_budget(self) -> None:
        self._full_at = self.work + self._max_work

    def _open_entry(self) -> None:
        self.begin()
        self.open_steps += 1

    def _close_entry(self, account: str, origin: int, payload: bytes) -> None:
        self._entries.append((account, origin, payload))
        self._size_bytes += 4 * len(account) + len(payload) + _ENTRY_OVERHEAD_BYTES
        self.open_steps -= 1
