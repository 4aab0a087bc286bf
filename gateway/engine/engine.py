"""The engine's interface."""

from collections.abc import Sequence
from typing import Any

from gateway.engine import admin, clock, messages, queries
from gateway.engine.accounts.account import Account
from gateway.engine.errors import Refused
from gateway.engine.messages import Boxed
from gateway.engine.orders import entry
from gateway.engine.state import State
from protocol.commands import CancelAll, ChangePhase, Command
from protocol.replies import Reply
from protocol.reports import Answer, PhaseChanged, Report
from protocol.requests import Request


class Engine:
    """A venue with no server. The same calls in the same order always give the same reports."""

    def __init__(self, currency: str = "USD", cash_decimals: int = 8) -> None:
        self.state = State(currency, cash_decimals)

    def __del__(self) -> None:
        self.state.dismantle()

    def administer(self, command: Command) -> None:
        """Run an operator's command on nobody's behalf. Raises `Refused`."""
        admin.administer(self.state, command)

    def execute(self, account: str, commands: Sequence[Command]) -> None:
        """Run an account's commands. Each answer repeats its command's number, unchecked."""
        sender = self.state.account(account)
        for command in commands:
            message: Any = command
            execute(self.state, sender, command, message.number)

    def advance(self, time: int) -> None:
        """Move the time on, in microseconds since the epoch, which expires orders."""
        clock.advance(self.state, time)

    def take_reports(self) -> dict[str, list[Report]]:
        """The reports made since the last call, by account."""
        taken: dict[str, list[Report]] = {}
        for account in self.state.with_reports:
            taken[account.name], account.reports = account.reports, []
        self.state.clear_news()
        return taken

    def query(self, request: Request, account: str = "") -> list[Reply]:
        """The parts of the reply to a `Get…` request. Raises `Refused`."""
        return queries.answer(self.state, self.state.account(account) if account else None, request)


def execute(state: State, account: Account, command: Command, number: Boxed) -> None:
    """Run one command, whose direct answer becomes the account's next report."""
    state.commands += 1
    first = len(account.reports)
    try:
        if type(command) is messages.SUBMIT:
            entry.submit(state, account, command, number)
        elif type(command) is messages.CANCEL:
            entry.cancel(state, account, command, number)
        elif type(command) is messages.MODIFY:
            entry.modify(state, account, command, number)
        elif type(command) is CancelAll:
            entry.cancel_all(state, account, command, number)
        else:
            _administer(state, account, command, number)
    except Refused as refusal:
        entry.reject(state, account, number, refusal.code, refusal.text)
    follows = len(account.reports) - first - 1
    if follows:
        answer = account.reports[first]
        assert isinstance(answer, Answer)
        answer.follows = follows


def _administer(state: State, account: Account, command: Command, number: int) -> None:
    """The answer goes ahead of what the command does, so `Done` holds its place meanwhile."""
    queries.need_operator(account)
    place = len(account.reports)
    entry.done(state, account, number)
    sequence = account.last_report
    try:
        if isinstance(command, ChangePhase):
            price, volume, _ = admin.change_phase(state, command)
            phase = state.market(command.symbol).public_phase()
            account.reports[place] = PhaseChanged(
                sequence, state.now, number, 0, command.symbol, phase, price or None, volume
            )
        else:
            admin.administer(state, command)
    except Refused as refusal:
        account.reports[place] = entry.rejection(
            state, sequence, number, refusal.code, refusal.text
        )
