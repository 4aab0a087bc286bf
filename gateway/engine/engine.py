"""The engine's interface: commands go in, and reports, book changes and trades come out."""

from collections.abc import Sequence
from typing import Any, Final

import msgspec
from msgspec.msgpack import Decoder
from mypy_extensions import i64

from gateway.engine import admin, clock, snapshot
from gateway.engine.accounts.account import Account
from gateway.engine.commands.command_list import CommandList
from gateway.engine.commands.prefetch import prefetch
from gateway.engine.competition import images
from gateway.engine.errors import Refused
from gateway.engine.execution import check_bounds, execute, execute_unread
from gateway.engine.feed.channels import Subscriber, new_topic
from gateway.engine.feed.listener import Listener
from gateway.engine.feed.subscription import Subscription, publish_changes
from gateway.engine.orders import lifecycle
from gateway.engine.queries import answers, views
from gateway.engine.state import State
from gateway.engine.stored import EngineImage
from gateway.engine.summaries import AccountInfo, Counters
from gateway.engine.wire import words
from gateway.engine.wire.buffer import FRAME_REPORTS
from protocol.codec import Unreadable, checked_command, decode_inbound, encode
from protocol.codes import CancelReason
from protocol.commands import Command
from protocol.framing import HEADER_BYTES, MAX_INBOUND_MESSAGES, FrameError
from protocol.records import Instrument, OrderInfo
from protocol.replies import Reply
from protocol.reports import AnyReport, Report
from protocol.requests import Request
from protocol.values import MAX_INTEGER, Channel

_decode_reports: Final = Decoder[Any](list[AnyReport]).decode
_ENCODE_ERRORS: Final = (TypeError, ValueError, OverflowError, msgspec.EncodeError)


class Engine:
    """A venue with no server. The same calls in the same order always give the same reports."""

    def __init__(self, currency: str = "USD", cash_decimals: int = 8) -> None:
        self._state = State(currency, cash_decimals)
        self._commands = CommandList(self._state)
        self._listeners: list[Listener] = []

    def __del__(self) -> None:
        self._state.dismantle()

    # Commands go in.

    def administer(self, command: Command) -> None:
        """Run an operator's command on nobody's behalf. Raises `Refused`."""
        checked = checked_command(command)
        if isinstance(checked, Unreadable):
            raise Refused("bad_message", checked.problem)
        check_bounds(self._state, checked)
        admin.administer(self._state, checked)

    def execute(self, account: str, commands: Sequence[Command]) -> None:
        """Run an account's commands. Each answer repeats its command's number, unchecked."""
        sender = self._state.account(account)
        whole = commands if isinstance(commands, list) else list(commands)
        for start in range(0, len(whole), MAX_INBOUND_MESSAGES):
            some = whole[start : start + MAX_INBOUND_MESSAGES]
            try:
                body = encode(some)
            except _ENCODE_ERRORS:
                body = b""
            if not self._execute_whole(sender, body):
                for command in some:
                    execute_unread(self._state, sender, checked_command(command))

    def execute_frame(self, account: str, body: bytes) -> None:
        """As `execute`, for the body of a frame of commands. Raises `Refused` if it is none."""
        sender = self._state.account(account)
        if self._execute_whole(sender, body):
            return
        try:
            messages = decode_inbound(body)
        except FrameError as error:
            raise Refused("bad_frame", str(error)) from None
        for message in messages:
            checked = message if isinstance(message, Unreadable) else checked_command(message)
            execute_unread(self._state, sender, checked)

    def advance(self, time: int) -> None:
        """Move the time on, in microseconds since the epoch, which expires orders."""
        clock.advance(self._state, max(0, min(time, MAX_INTEGER)))

    # What they did comes out.

    def add_listener(self, listener: Listener) -> None:
        self._listeners = [*self._listeners, listener]

    def remove_listener(self, listener: Listener) -> None:
        self._listeners = [each for each in self._listeners if each is not listener]

    def subscribe(self, symbol: str, channel: Channel, subscriber: Subscriber) -> Subscription:
        """Have each later update of a channel passed to a function. Raises `Refused`."""
        return Subscription(self._state, self._state.market(symbol), channel, subscriber)

    def publish(self) -> None:
        """Tell the listeners and subscribers all that has happened since the last time."""
        self._tell_listeners(None)
        publish_changes(self._state)

    def take_frames(self) -> dict[str, list[bytes]]:
        """Publish, and give the reports too, by account, as frames of the wire protocol."""
        taken: dict[str, list[bytes]] = {}
        self._tell_listeners(taken)
        publish_changes(self._state)
        return taken

    def take_reports(self) -> dict[str, list[Report]]:
        """Publish, and give the reports too, by account."""
        taken: dict[str, list[Report]] = {}
        for account, frames in self.take_frames().items():
            reports = taken[account] = _decode_reports(frames[0][HEADER_BYTES:])
            for frame in frames[1:]:
                reports.extend(_decode_reports(frame[HEADER_BYTES:]))
        return taken

    def query(self, request: Request, account: str = "") -> list[Reply]:
        """The parts of the reply to a `Get…` request. Raises `Refused`."""
        return answers.answer(self._state, self._asker(account), request)

    # The rest is for a host, which journals the engine and shares its time among clients.

    def publish_reports(self) -> None:
        """The first half of `publish`, which tells the listeners and leaves the subscribers."""
        self._tell_listeners(None)

    def command_list(self) -> CommandList:
        """The engine's one list, emptied, to read frames into and then `run`."""
        self._commands.clear()
        return self._commands

    def run(self, account: str, commands: CommandList, count: i64, most_work: i64) -> i64:
        """Run the first commands, until they have done so much work. Say how many ran."""
        return self._run(self._state.account(account), commands, count, most_work)

    def run_alone(self, account: str, command: Command | Unreadable) -> bytes:
        """Run a decoded command, or reject an unreadable one. Give its reports, as an array."""
        sender = self._state.account(account)
        start, before = len(sender.reports.out), sender.reports.count
        execute_unread(self._state, sender, command)
        return sender.reports.since(start, sender.reports.count - before)

    def cancel_orders(self, account: str, reason: CancelReason) -> None:
        orders = self._state.account(account).open_orders()
        lifecycle.cancel_each(self._state, orders, words.reason(reason))

    def set_calendar(self, day: str, phase: str) -> None:
        clock.set_calendar(self._state, day, phase)

    def set_time_back(self, time: int) -> None:
        clock.set_back(self._state, time)

    def set_currency(self, currency: str, cash_decimals: int) -> None:
        """Only while there are no instruments or accounts."""
        self._state.set_currency(currency, cash_decimals)

    def set_bounds(self, accounts: int, account_orders: int, open_orders: int) -> None:
        state = self._state
        state.max_accounts = accounts
        state.max_account_orders, state.max_open_orders = account_orders, open_orders

    def set_rules(self, version: int) -> None:
        if version != self._state.rules.version:
            snapshot.adopt_rules(self._state, version)

    def demote_tokenless(self) -> None:
        """Make a trader of each account that has no token."""
        for account in self._state.accounts.values():
            if not account.token_hash:
                account.set_role("trader")

    def deposits(self) -> dict[str, dict[str, str]]:
        """By account and asset, as far as this engine has seen them made."""
        return {name: images.deposits(each) for name, each in self._state.accounts.items()}

    def set_deposits(self, account: str, deposits: dict[str, str]) -> None:
        images.restore_deposits(self._state.account(account), deposits)

    def capture(self) -> EngineImage:
        return snapshot.capture(self._state)

    def restore(self, image: EngineImage) -> None:
        """Only while there are no instruments or accounts."""
        snapshot.restore(self._state, image)

    def seal_digest(self) -> int:
        """A number that differs if any outcome so far did. Each call moves it on."""
        state = self._state
        state.note(state.commands, state.rejections)
        state.note(state.last_order_id, state.last_trade_id)
        state.note(state.orders.count, 0)
        return state.digest

    @property
    def now(self) -> i64:
        return self._state.now

    @property
    def next_due(self) -> i64:
        """Advancing to any earlier time changes nothing else."""
        return self._state.next_due

    @property
    def commands(self) -> i64:
        return self._state.commands

    @property
    def work(self) -> i64:
        """All that it has done, in ordinary commands' worth. Only its growth means anything."""
        return self._state.work + self._state.orders.steps // 16

    @property
    def has_announcements(self) -> bool:
        """Whether a listing or a change of access has yet to be published."""
        return len(self._state.listed) > 0 or len(self._state.access_changed) > 0

    @property
    def rules(self) -> int:
        return self._state.rules.version

    @property
    def calendar(self) -> tuple[str, str]:
        """The trading day and the scheduled phase."""
        return self._state.day, self._state.scheduled_phase

    @property
    def currency(self) -> str:
        return self._state.currency.name

    @property
    def cash_decimals(self) -> int:
        return self._state.cash_decimals

    def counters(self) -> Counters:
        state = self._state
        made = state.last_order_id, state.last_trade_id
        return Counters(state.commands, state.rejections, *made, state.orders.count)

    def instruments(self) -> dict[str, Instrument]:
        return {symbol: market.instrument for symbol, market in self._state.markets.items()}

    def instrument(self, symbol: str) -> Instrument | None:
        market = self._state.markets.get(symbol)
        return None if market is None else market.instrument

    def account_names(self) -> list[str]:
        return list(self._state.accounts)

    def account(self, name: str) -> AccountInfo | None:
        return _describe(self._state.accounts.get(name))

    def account_with_token(self, token_hash: str) -> AccountInfo | None:
        return _describe(self._state.by_token.get(token_hash))

    def finished_orders(self, account: str) -> list[OrderInfo]:
        """The last few, which `GetOrder` still knows."""
        orders = self._state.account(account).finished_orders()
        return [views.order_info(self._state, order) for order in orders]

    def check_new_account(self, name: str) -> None:
        """Raise what adding it would."""
        admin.check_new_account(self._state, name)

    def query_rows(self, request: Request, account: str) -> int:
        """Roughly how many rows the answer takes to make, known before making it."""
        return answers.size(self._state, self._asker(account), request)

    def snapshot_rows(self, symbol: str, channel: Channel) -> int:
        """The same, for a subscription's snapshot."""
        market = self._state.markets.get(symbol)
        return 0 if market is None else new_topic(self._state, market, channel).snapshot_rows()

    def _asker(self, account: str) -> Account | None:
        return self._state.account(account) if account else None

    def _execute_whole(self, sender: Account, body: bytes) -> bool:
        commands = self.command_list()
        if not commands.add(body):
            return False
        self._run(sender, commands, commands.count, MAX_INTEGER)
        return True

    def _run(self, sender: Account, commands: CommandList, count: i64, most_work: i64) -> i64:
        state = self._state
        enough = self.work + most_work
        prefetch(state, sender, commands.instructions, count)
        for index in range(count):
            execute(state, sender, commands.instructions[index])
            if self.work >= enough:
                return index + 1
        return count

    def _tell_listeners(self, taken: dict[str, list[bytes]] | None) -> None:
        state = self._state
        if self.has_announcements:
            self._announce()
        while state.with_reports:
            accounts, state.with_reports = state.with_reports, []
            for account in accounts:
                frames = self._take_frames_of(account)
                if taken is not None:
                    taken[account.name] = frames

    def _take_frames_of(self, account: Account) -> list[bytes]:
        buffer = account.reports
        first = buffer.sequence - buffer.count + 1
        frames = buffer.take_frames()
        for frame in frames:
            count = min(buffer.sequence - first + 1, FRAME_REPORTS)
            for listener in self._listeners:
                listener.on_reports(account.name, first, count, frame)
            first += count
        return frames

    def _announce(self) -> None:
        state = self._state
        markets, state.listed = state.listed, []
        accounts, state.access_changed = state.access_changed, []
        for listener in self._listeners:
            for market in markets:
                listener.on_listing(market.instrument)
            for account in accounts:
                listener.on_access_change(account.name)


def _describe(account: Account | None) -> AccountInfo | None:
    if account is None:
        return None
    newest = account.reports.sequence
    return AccountInfo(
        account.name,
        account.role,
        account.token_hash,
        newest,
        account.order_count,
        account.is_house,
    )
