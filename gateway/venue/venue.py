"""The state that the journal rebuilds: the engine, and what keeps sessions exactly-once."""

from hashlib import sha256
from typing import Any, Final

from msgspec.msgpack import Decoder

from gateway.engine import clock
from gateway.engine.accounts.account import Account
from gateway.engine.engine import Engine, execute
from gateway.engine.messages import Boxed
from gateway.engine.orders import entry, lifecycle
from gateway.engine.queries import ROWS_PER_PART
from gateway.journal.errors import JournalError
from gateway.venue import records
from gateway.venue.records import NUMBERED, ONE_OFF, Connect, Entry, Event, Record
from gateway.venue.resend import ResendBuffers
from protocol.canonical import canonical
from protocol.codec import decode_commands, encode
from protocol.commands import AnyCommand, Command
from protocol.framing import frame
from protocol.reports import Report
from protocol.requests import Once

REMEMBERED_KEYS: Final = 1000  # Idempotency keys, for each account.
REMEMBERED_REPORTS: Final = 100  # Of each key's outcome.
REMEMBERED_STARTS: Final = 1000  # How many restarts a client can sleep through and still resume.
RESEND_REPORTS: Final = 100_000
RESEND_REPORTS_TOTAL: Final = 2_000_000
_RECORD_COST: Final = 10  # A record takes about as long to replay as this many commands.

decode_record: Final = Decoder(Record).decode
decode_once: Final = Decoder(Once).decode
_decode_event: Final = Decoder(records.AnyEvent).decode


class Venue:
    def __init__(self, windows: ResendBuffers | None = None) -> None:
        self.engine = Engine()
        self.state = self.engine.state
        self.windows = windows or ResendBuffers(RESEND_REPORTS, RESEND_REPORTS_TOTAL)
        self.number = 0  # Of the last record,
        self.hash = b""  # and its hash.
        self.epoch = 0
        self.open = False
        self.history = ""
        self.histories: dict[str, int] = {}  # The time of each start's last record.
        self.seats: dict[str, Connect] = {}  # Each account's latest trading login.
        self.outcomes: dict[str, dict[str, tuple[bytes, bytes]]] = {}  # Command hash and reports.
        self.configured: dict[str, AnyCommand] = {}

    def replay_cost(self) -> int:
        """Only its growth means anything: the work of replaying, in commands."""
        return self.state.commands + _RECORD_COST * self.number

    def begin(self, time: int) -> None:
        """Start a record. No two have the same time, so a time names a point in the history."""
        clock.advance(self.state, max(time, self.state.now + 1))

    def run_numbered(self, account: Account, commands: list[Command]) -> int:
        """Run commands for as long as each has the account's next number, and say how many."""
        state = self.state
        before = account.last_command
        for command in commands:
            message: Any = command
            number: Boxed = message.number
            value: int = number
            if value != account.last_command + 1:
                break
            account.last_command = value
            execute(state, account, command, number)
        return account.last_command - before

    def run_once(self, account: Account, once: Once) -> list[Report]:
        first = len(account.reports)
        execute(self.state, account, once.command, 0)
        reports = account.reports[first:]
        if once.key:
            outcomes = self.outcomes.setdefault(account.name, {})
            outcomes[once.key] = (
                short_hash(encode(canonical(once.command))),
                encode(canonical(reports[:REMEMBERED_REPORTS])),
            )
            if len(outcomes) > REMEMBERED_KEYS:
                del outcomes[next(iter(outcomes))]
        return reports

    def run_event(self, name: str, event: Event) -> None:
        if isinstance(event, records.Create):
            self.state.set_currency(event.currency, event.cash_decimals)
        elif isinstance(event, records.Start):
            self._start(event.history)
        elif isinstance(event, records.Rules):
            self._set_rules(event)
        elif isinstance(event, records.Administer):
            self._administer(event)
        elif isinstance(event, records.SetCalendar):
            clock.set_calendar(self.state, event.day, event.phase)
        elif isinstance(event, Connect):
            self.seats[name] = event
        elif isinstance(event, records.Disconnect):
            self._disconnect(name)
        elif isinstance(event, records.Malformed):
            account = self.state.account(name)
            account.last_command += 1
            self.state.commands += 1
            entry.reject(self.state, account, account.last_command, "bad_message", event.problem)

    def seal(self, entries: list[Entry]) -> bytes:
        """End a record, and give the bytes to store."""
        now, digest = self.state.now, self._digest()
        body = encode(Record(self.number + 1, self.epoch, self.hash, now, digest, entries))
        self._chain(body)
        return body

    def replay(self, body: bytes) -> None:
        """Do again what a stored record did. The caller then takes or files the reports."""
        record = decode_record(body)
        self.begin_replay(record)
        for name, origin, payload in record.entries:
            self.replay_entry(name, origin, payload)
        self.end_replay(record, body)

    def begin_replay(self, record: Record) -> None:
        if record.number != self.number + 1 or record.previous != self.hash:
            raise JournalError(f"record {record.number} does not follow record {self.number}")
        self.begin(record.time)

    def replay_entry(self, name: str, origin: int, payload: bytes) -> None:
        if origin == NUMBERED:
            self.run_numbered(self.state.account(name), decode_commands(payload))
        elif origin == ONE_OFF:
            self.run_once(self.state.account(name), decode_once(payload))
        else:
            self.run_event(name, _decode_event(payload))

    def end_replay(self, record: Record, body: bytes) -> None:
        if record.digest != self._digest():
            raise JournalError(f"record {record.number} replays with another outcome than it had")
        self._chain(body)

    def file_reports(self, account: Account) -> list[bytes]:
        """Move an account's new reports into its resend window, and give their frames."""
        reports, account.reports = account.reports, []
        total = len(reports)
        first = account.last_report + 1 - total
        frames: list[bytes] = []
        for start in range(0, total, ROWS_PER_PART):
            part = reports if total <= ROWS_PER_PART else reports[start : start + ROWS_PER_PART]
            data = frame(encode(part))
            self.windows.add(account.name, first + start, len(part), data)
            frames.append(data)
        return frames

    def file_all_reports(self) -> None:
        """After a replay that no connection hears."""
        for account in self.state.with_reports:
            self.file_reports(account)
        self.state.clear_news()

    def _chain(self, body: bytes) -> None:
        self.number += 1
        self.hash = short_hash(body)
        self.histories[self.history] = self.state.now

    def _digest(self) -> int:
        state = self.state
        state.note(state.commands, state.rejections)
        state.note(state.last_order_id, state.last_trade_id)
        state.note(state.open_orders, 0)
        return state.digest

    def _start(self, history: str) -> None:
        self.epoch += 1
        self.history = history
        if len(self.histories) >= REMEMBERED_STARTS:
            del self.histories[next(iter(self.histories))]
        for name, seat in list(self.seats.items()):
            if seat.cancel_on_disconnect:
                self._disconnect(name)

    def _disconnect(self, name: str) -> None:
        self.seats[name] = Connect(self.seats[name].instance, False)
        orders = list(self.state.account(name).orders.values())
        lifecycle.cancel_each(self.state, orders, "disconnected")

    def _set_rules(self, rules: records.Rules) -> None:
        state = self.state
        if self.open and not rules.open:
            for account in state.accounts.values():
                if not account.token_hash:
                    account.role = "trader"  # It was an operator only because the venue was open.
        self.open = rules.open
        state.max_accounts = rules.max_accounts
        state.max_account_orders = rules.max_account_orders
        state.max_open_orders = rules.max_open_orders

    def _administer(self, event: records.Administer) -> None:
        for command in event.commands:
            self.engine.administer(command)
        if event.forget:
            del self.configured[event.key]
        elif event.key:
            self.configured[event.key] = event.commands[-1]


def short_hash(data: bytes) -> bytes:
    return sha256(data).digest()[:16]
