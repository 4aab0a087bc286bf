"""The changes that will be journalled together. Each is applied first and recorded after, so a
command that breaks the engine never reaches the journal."""

from typing import Final

from gateway.engine.accounts.account import Account
from gateway.venue.records import EVENT, NUMBERED, ONE_OFF, Entry, Event
from gateway.venue.venue import Venue
from protocol.codec import encode
from protocol.commands import Command
from protocol.reports import Report
from protocol.requests import Once

MAX_BYTES: Final = 256 * 1024  # With one more frame, a record is still far below NATS's 1 MiB.
_ENTRY_OVERHEAD_BYTES: Final = 16


class Batch:
    def __init__(self, venue: Venue, max_work: int) -> None:
        self.venue = venue
        self.time = 0
        self.work = 0  # Commands run and rows answered.
        self.unsettled = False  # Reports or market data may be waiting to be handed out.
        self._max_work = max_work
        self._begun = False
        self._entries: list[Entry] = []
        self._size_bytes = 0

    def is_full(self) -> bool:
        return self.work >= self._max_work or self._size_bytes >= MAX_BYTES

    def begin(self) -> None:
        """Make this batch a record. The venue's time moves only in records."""
        self.unsettled = True
        if not self._begun:
            self._begun = True
            self.venue.begin(self.time)

    def run_numbered(self, account: Account, commands: list[Command], body: bytes | None) -> int:
        """Run as many as are in sequence. `body`, if given, is their encoding as it came."""
        if commands[0].number != account.last_command + 1:
            return 0
        self.begin()
        count = self.venue.run_numbered(account, commands)
        if body is None or count < len(commands):
            body = encode(commands[:count])
        self._record(account.name, NUMBERED, body, count)
        return count

    def run_once(self, account: Account, once: Once) -> list[Report]:
        self.begin()
        reports = self.venue.run_once(account, once)
        self._record(account.name, ONE_OFF, encode(once), 1)
        return reports

    def run_event(self, event: Event, account: str = "") -> None:
        self.begin()
        self.venue.run_event(account, event)
        self._record(account, EVENT, encode(event), 1)

    def seal(self) -> bytes | None:
        """The record, unless nothing changed. The batch is then empty again."""
        record = self.venue.seal(self._entries) if self._begun else None
        self._entries = []
        self._begun = False
        self.work = self._size_bytes = 0
        return record

    def _record(self, account: str, origin: int, payload: bytes, work: int) -> None:
        self._entries.append((account, origin, payload))
        self._size_bytes += 4 * len(account) + len(payload) + _ENTRY_OVERHEAD_BYTES
        self.work += work
