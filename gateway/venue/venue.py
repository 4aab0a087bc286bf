"""The state that the journal rebuilds: the engine, and what keeps sessions exactly-once."""

from hashlib import sha256
from typing import Final

from msgspec.msgpack import Decoder
from mypy_extensions import i64

from gateway.engine import CommandList, HostedEngine
from gateway.journal.errors import JournalError
from gateway.limits import RESEND_REPORTS, RESEND_REPORTS_TOTAL
from gateway.venue import records
from gateway.venue.edge_sessions import EdgeSessions
from gateway.venue.idempotency import IdempotencyKeys
from gateway.venue.records import NUMBERED, ONE_OFF, Connect, Entry, Event, Record
from gateway.venue.resend import ResendBuffers
from protocol.codec import Unreadable, encode
from protocol.commands import AnyCommand
from protocol.requests import Once
from protocol.values import MAX_INTEGER

REMEMBERED_STARTS: Final = 1000  # How many restarts a client can sleep through and still resume.
_RECORD_COST: Final = 10  # A record takes about as long to replay as this many commands.

decode_record: Final = Decoder(Record).decode
decode_once: Final = Decoder(Once).decode
_decode_event: Final = Decoder(records.AnyEvent).decode


class Venue:
    def __init__(self, resend: ResendBuffers | None = None) -> None:
        self.engine = HostedEngine()
        self.engine.set_rules(1)  # Until a `Start` says otherwise.
        self.resend = resend or ResendBuffers(RESEND_REPORTS, RESEND_REPORTS_TOTAL)
        self.engine.add_listener(self.resend)
        self.number = 0  # Of the last record.
        self.last_reset = 0  # The last record that set the time back, from rules 3 on.
        self.epoch = 0
        self.open = False
        self.history = ""
        self.histories: dict[str, int] = {}  # The latest time that each start reached.
        self.last_commands: dict[str, int] = {}  # The number of each account's latest.
        self.logins: dict[str, Connect] = {}  # Each account's latest trading login.
        self.keys = IdempotencyKeys({})
        self.edge_sessions = EdgeSessions()
        self.configured: dict[str, AnyCommand] = {}
        self._record_time: i64 = 0
        self._hash = b""
        self._unhashed = b""  # The last record, until its hash is needed.

    @property
    def hash(self) -> bytes:
        """Of the last record."""
        self.hash_last_record()
        return self._hash

    @hash.setter
    def hash(self, value: bytes) -> None:
        self._hash, self._unhashed = value, b""

    def hash_last_record(self) -> None:
        """Hash the last record. Only the next record needs it, so do it while nobody waits."""
        if self._unhashed:
            self.hash = short_hash(self._unhashed)

    def replay_cost(self) -> int:
        """Return the work of replaying all records so far, in commands."""
        return int(self.engine.commands) + _RECORD_COST * self.number

    def last_command(self, account: str) -> i64:
        return self.last_commands.get(account, 0)

    def begin(self, time: i64) -> None:
        """Start a record. No two have the same time, so a time names a point in the history."""
        self._record_time = max(time, self.engine.now + 1)
        self.engine.advance(self._record_time)

    def run_numbered(self, account: str, commands: CommandList, most_work: i64) -> i64:
        """Run commands while each has the account's next number, and return how many ran.

        It stops early after the command that brings their work to `most_work`.
        """
        last = self.last_command(account)
        count = self.engine.run(account, commands, commands.in_sequence(last + 1), most_work)
        self.last_commands[account] = last + count
        return count

    def run_once(self, account: str, once: Once) -> bytes:
        """Run a one-off command, and return its reports as an encoded array."""
        number, once.command.number = once.command.number, 0
        reports = self.engine.run_alone(account, once.command)
        once.command.number = number
        if once.key:
            self.keys.remember(account, once, reports, self.engine.rules)
        return reports

    def run_event(self, account: str, event: Event) -> None:
        engine = self.engine
        if isinstance(event, records.Note):
            self.edge_sessions.note(account, event.next_in, event.notes)
        elif isinstance(event, records.Save):
            self.edge_sessions.save(account, event.request)
        elif isinstance(event, records.Create):
            engine.set_currency(event.currency, event.cash_decimals)
        elif isinstance(event, records.Start):
            self._start(event)
        elif isinstance(event, records.Settings):
            if self.open and not event.open:
                engine.demote_tokenless()  # They were operators only because the venue was open.
            self.open = event.open
            engine.set_bounds(event.max_accounts, event.max_account_orders, event.max_open_orders)
        elif isinstance(event, records.Administer):
            self._administer(event)
        elif isinstance(event, records.SetCalendar):
            engine.set_calendar(event.day, event.phase)
        elif isinstance(event, records.SetTimeBack):
            engine.set_time_back(event.time)
            if engine.rules > 2:
                self.last_reset = self.number + 1
        elif isinstance(event, records.SetDeposits):
            engine.set_deposits(event.account, event.deposits)
        elif isinstance(event, Connect):
            self.logins[account] = event
        elif isinstance(event, records.Disconnect):
            self._disconnect(account)
        elif isinstance(event, records.Malformed):
            number = self.last_commands[account] = self.last_command(account) + 1
            engine.run_alone(account, Unreadable(True, number, event.problem))

    def seal(self, entries: list[Entry]) -> bytes:
        """End a record, and return the bytes to store."""
        time, digest = self._record_time, self.engine.seal_digest()
        body = encode(Record(self.number + 1, self.epoch, self.hash, time, digest, entries))
        self._chain(body)
        return body

    def replay(self, body: bytes) -> None:
        """Do again what a stored record did. The caller then has the engine publish."""
        record = decode_record(body)
        self.begin_replay(record)
        for account, origin, payload in record.entries:
            self.replay_entry(account, origin, payload)
        self.end_replay(record, body)

    def begin_replay(self, record: Record) -> None:
        if record.number != self.number + 1 or record.previous != self.hash:
            raise JournalError(f"record {record.number} does not follow record {self.number}")
        self.begin(record.time)

    def replay_entry(self, account: str, origin: int, payload: bytes) -> None:
        if origin == NUMBERED:
            commands = self.engine.command_list()
            commands.read_frame(payload)
            self.run_numbered(account, commands, MAX_INTEGER)
        elif origin == ONE_OFF:
            self.run_once(account, decode_once(payload))
        else:
            self.run_event(account, _decode_event(payload))

    def end_replay(self, record: Record, body: bytes) -> None:
        if record.digest != self.engine.seal_digest():
            raise JournalError(f"record {record.number} replays with another outcome than it had")
        self._chain(body)

    def _chain(self, body: bytes) -> None:
        self.number += 1
        self._unhashed = body
        if self._record_time > self.histories.get(self.history, -1):
            self.histories[self.history] = self._record_time

    def _start(self, start: records.Start) -> None:
        self.engine.set_rules(start.rules)
        self.epoch += 1
        self.history = start.history
        if len(self.histories) >= REMEMBERED_STARTS:
            del self.histories[next(iter(self.histories))]
        for account, login in list(self.logins.items()):
            if login.cancel_on_disconnect:
                self._disconnect(account)

    def _disconnect(self, account: str) -> None:
        self.logins[account] = Connect(self.logins[account].instance, False)
        self.engine.cancel_orders(account, "disconnected")

    def _administer(self, event: records.Administer) -> None:
        for command in event.commands:
            self.engine.administer(command)
        if event.forget:
            del self.configured[event.key]
        elif event.key:
            self.configured[event.key] = event.commands[-1]


def short_hash(data: bytes) -> bytes:
    return sha256(data).digest()[:16]
