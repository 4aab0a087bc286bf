"""The engine as a gateway uses it: to journal it, to share its time, and to log accounts in."""

from typing import Any, Final

from msgspec.msgpack import Decoder
from mypy_extensions import i64

from gateway import work
from gateway.engine import admin, clock, execution, snapshot
from gateway.engine.accounts.account import Account
from gateway.engine.commands.command_list import CommandList
from gateway.engine.competition import images
from gateway.engine.competition.competition import Competition
from gateway.engine.errors import Refused
from gateway.engine.feed.channels import Subscriber, new_topic
from gateway.engine.feed.listener import Listener
from gateway.engine.feed.publisher import Publisher
from gateway.engine.feed.subscription import Subscription, Topics
from gateway.engine.orders import lifecycle
from gateway.engine.queries import answers, views
from gateway.engine.state import State
from gateway.engine.stored import EngineImage
from gateway.engine.summaries import AccountInfo, Counters
from gateway.engine.wire import words
from protocol.codec import Unreadable, checked_command
from protocol.codes import CancelReason
from protocol.commands import Command
from protocol.framing import HEADER_BYTES
from protocol.records import Instrument, OrderInfo
from protocol.replies import Reply
from protocol.reports import AnyReport, Report
from protocol.requests import Request
from protocol.values import MAX_INTEGER, Channel

_decode_reports: Final = Decoder[Any](list[AnyReport]).decode


class HostedEngine:
    """`Engine` describes the methods that it shares with this class."""

    def __init__(self, currency: str = "USD", cash_decimals: int = 8) -> None:
        state = self._state = State(currency, cash_decimals)
        self._competition = Competition(state)
        self._commands = CommandList(state)
        self._publisher = Publisher(state)
        self._topics = Topics(state)

    def __del__(self) -> None:
        self._state.dismantle()

    # Running commands.

    def command_list(self) -> CommandList:
        """Empty and return the engine's one list of commands, to read frames into and `run`."""
        self._commands.clear()
        return self._commands

    def run(self, account: str, commands: CommandList, count: i64, most_work: i64) -> i64:
        """Run the first `count` commands, and return how many ran.

        It stops early after the command that brings their work to `most_work`.
        """
        state, competition = self._state, self._competition
        sender, enough = state.account(account), self.work + most_work
        for index in range(count):
            execution.execute(state, competition, sender, commands.instructions[index])
            if self.work >= enough:
                return index + 1
        return count

    def run_frame(self, account: str, body: bytes) -> bool:
        """Run a frame that holds only well-formed commands. For any other, return False."""
        commands = self.command_list()
        is_readable = commands.read_frame(body)
        self.run(account, commands, commands.count, MAX_INTEGER)
        return is_readable

    def run_decoded(self, account: str, command: Command | Unreadable) -> None:
        """Run a command that is an object already, or reject one that could not be read."""
        sender = self._state.account(account)
        execution.execute_object(self._state, self._competition, sender, command)

    def run_alone(self, account: str, command: Command | Unreadable) -> bytes:
        """Do as `run_decoded` does, and return the command's reports as an encoded array."""
        buffer = self._state.account(account).reports
        start, before = len(buffer.out), buffer.count
        self.run_decoded(account, command)
        return buffer.since(start, buffer.count - before)

    def administer(self, command: Command) -> None:
        checked = checked_command(command)
        if isinstance(checked, Unreadable):
            raise Refused("bad_message", checked.problem)
        execution.check_bounds(self._state, checked)
        admin.administer(self._state, self._competition, checked)

    # Changes that no client asks for. The gateway journals each as an event.

    def advance(self, time: int) -> None:
        clock.advance(self._state, self._competition, max(0, min(time, MAX_INTEGER)))

    def set_calendar(self, day: str, phase: str) -> None:
        clock.set_calendar(self._state, day, phase)

    def set_time_back(self, time: int) -> None:
        clock.set_back(self._state, self._competition, time)

    def cancel_orders(self, account: str, reason: CancelReason) -> None:
        orders = self._state.account(account).open_orders()
        lifecycle.cancel_each(self._state, orders, words.reason(reason))

    def set_currency(self, currency: str, cash_decimals: int) -> None:
        """Call it only while the venue has no instruments or accounts."""
        self._state.set_currency(currency, cash_decimals)

    def set_bounds(self, accounts: int, account_orders: int, open_orders: int) -> None:
        state = self._state
        state.max_accounts = accounts
        state.max_account_orders, state.max_open_orders = account_orders, open_orders

    def set_rules(self, version: int) -> None:
        if version != self._state.rules.version:
            snapshot.adopt_rules(self._state, self._competition, version)

    def demote_tokenless(self) -> None:
        """Make a trader of each account that has no token."""
        for account in self._state.accounts.values():
            if not account.token_hash:
                account.set_role("trader")

    def set_deposits(self, account: str, deposits: dict[str, str]) -> None:
        images.restore_deposits(self._state.account(account), deposits)

    # Publishing what has happened.

    def add_listener(self, listener: Listener) -> None:
        self._publisher.add(listener)

    def remove_listener(self, listener: Listener) -> None:
        self._publisher.remove(listener)

    def subscribe(self, symbol: str, channel: Channel, subscriber: Subscriber) -> Subscription:
        return Subscription(self._topics, self._state.market(symbol), channel, subscriber)

    def publish(self) -> None:
        self._publisher.publish(None)
        self._topics.publish()

    def publish_reports(self) -> None:
        """Tell only the listeners. The subscribers are told by the next `publish`."""
        self._publisher.publish(None)

    def take_frames(self) -> dict[str, list[bytes]]:
        taken: dict[str, list[bytes]] = {}
        self._publisher.publish(taken)
        self._topics.publish()
        return taken

    def take_reports(self) -> dict[str, list[Report]]:
        taken: dict[str, list[Report]] = {}
        for account, frames in self.take_frames().items():
            reports = taken[account] = _decode_reports(frames[0][HEADER_BYTES:])
            for frame in frames[1:]:
                reports.extend(_decode_reports(frame[HEADER_BYTES:]))
        return taken

    @property
    def has_announcements(self) -> bool:
        """Whether a listing or a change of access has yet to be published."""
        return self._publisher.has_announcements()

    # Storing the state, and checking a replay.

    def capture(self) -> EngineImage:
        return snapshot.capture(self._state, self._competition)

    def restore(self, image: EngineImage) -> None:
        """Call it only while the venue has no instruments or accounts."""
        snapshot.restore(self._state, self._competition, image)

    def seal_digest(self) -> int:
        """Return a number that differs if any outcome so far did. Each call changes it."""
        state = self._state
        state.add_to_digest(state.commands, state.rejections)
        state.add_to_digest(state.last_order_id, state.last_trade_id)
        state.add_to_digest(state.orders.count, 0)
        return state.digest

    # Reading.

    def query(self, request: Request, account: str = "") -> list[Reply]:
        return answers.answer(self._state, self._competition, self._asker(account), request)

    def query_rows(self, request: Request, account: str) -> int:
        """Estimate how many rows the answer has, without making it."""
        return answers.size(self._state, self._competition, self._asker(account), request)

    def snapshot_rows(self, symbol: str, channel: Channel) -> int:
        """Estimate how many rows a subscription's snapshot has, without making it."""
        market = self._state.markets.get(symbol)
        return 0 if market is None else new_topic(self._state, market, channel).snapshot_rows()

    @property
    def now(self) -> i64:
        return self._state.now

    @property
    def next_due(self) -> i64:
        """No order expires and no call ends before this time."""
        return self._state.next_due

    @property
    def commands(self) -> i64:
        return self._state.commands

    @property
    def work(self) -> i64:
        """All that the engine has done, as `gateway.work` counts it."""
        return self._state.work + self._state.orders.steps // work.INDEX_STEPS_PER_UNIT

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
        return views.account_info(self._state.accounts.get(name))

    def account_with_token(self, token_hash: str) -> AccountInfo | None:
        return views.account_info(self._state.by_token.get(token_hash))

    def check_account(self, name: str) -> None:
        """Raise `Refused` unless the account exists."""
        self._state.account(name)

    def check_new_account(self, name: str) -> None:
        """Raise `Refused` if an account with this name could not be added."""
        admin.check_new_account(self._state, name)

    def finished_orders(self, account: str) -> list[OrderInfo]:
        """List the account's last finished orders, which `GetOrder` still finds."""
        orders = self._state.account(account).finished_orders()
        return [views.order_info(self._state, order) for order in orders]

    def deposits(self) -> dict[str, dict[str, str]]:
        """Return what this engine has seen deposited, by account and asset."""
        return {name: images.deposits(each) for name, each in self._state.accounts.items()}

    def _asker(self, account: str) -> Account | None:
        return self._state.account(account) if account else None
