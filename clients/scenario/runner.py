"""Runs a scenario's steps, pipelined, so that they take effect in the order written.

Connections are unordered among themselves. So the runner waits for its answers before it changes
account and around anything but a trading command.
"""

import asyncio
import pickle
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import AsyncExitStack
from typing import IO, Final, TextIO, cast, get_args

from clients.client import Client
from clients.connection import pending
from clients.connection.dialer import Dialer
from clients.connection.outbox import SentCommand
from clients.connection.session import BACK_OFF_S
from clients.connection.state import ClientState
from clients.errors import Rejection, Unreachable
from clients.options import wire_options
from clients.scenario import lines
from clients.scenario.files import Scenario
from clients.scenario.language import Step
from clients.scenario.lines import Format, Line
from protocol.commands import (
    AddAccount,
    Cancel,
    CancelAll,
    ChangePhase,
    Command,
    Modify,
)
from protocol.options import new_oco, new_order
from protocol.reports import Accepted, Cancelled, Fill, Report
from protocol.requests import Login, Ping
from protocol.values import VERSION, PhaseAction

DEFAULT_ACCOUNT: Final = "scenario"
RECONNECT_S: Final = 60.0
PIPELINED_STEPS: Final = 4096

_TRADING: Final = ("submit", "submit-market", "oco", "modify", "cancel", "cancel-all")


class _Trader(ClientState):
    """One account's connection. It keeps only the reports that no command of its own explains."""

    def __init__(self, dialer: Dialer, login: Login) -> None:
        super().__init__(dialer, login, RECONNECT_S)
        self.client = Client(self)
        self.has_token = bool(login.token)
        self.unasked: list[Report] = []

    def on_reports(self, reports: Sequence[Report], unasked: Sequence[Report]) -> None:
        self.unasked += unasked


async def run(
    scenario: Scenario,
    dialer: Callable[[], Dialer],
    file: TextIO,
    form: Format = "text",
    account: str = DEFAULT_ACCOUNT,
    tokens: dict[str, str] | None = None,
) -> None:
    """`account` sends the lines that name none. A token under "" stands for it too."""
    with tempfile.SpooledTemporaryFile(2**20) as spool:
        tape = spool if "trades" in scenario.verbs else None
        async with AsyncExitStack() as stack:
            await _Runner(scenario, dialer, stack, account, dict(tokens or {}), tape).run(
                file, form
            )


class _Runner:
    def __init__(
        self,
        scenario: Scenario,
        dialer: Callable[[], Dialer],
        stack: AsyncExitStack,
        account: str,
        tokens: dict[str, str],
        tape: IO[bytes] | None,
    ) -> None:
        self._scenario = scenario
        self._dialer = dialer
        self._stack = stack
        self._account = account
        self._tokens = tokens
        self._tape = tape  # Every trade so far, on disk, for `trades`.
        self._traders: dict[str, _Trader] = {}
        self._waiting: deque[SentCommand | Line] = deque()  # To print, all from the current trader.
        self._with_stops: set[_Trader] = set()
        # With one account and one symbol there is nothing to look up.
        self._tracks_orders = len(scenario.accounts) > 1 or len(scenario.symbols) > 1
        self._open_orders: dict[int, tuple[str, str]] = {}
        self._usual_order = (min(scenario.accounts, default=""), min(scenario.symbols, default=""))

    async def run(self, file: TextIO, form: Format) -> None:
        self._main = self._current = await self._trader("")
        self._symbol = next(iter(self._main.scales), "")
        self._write = lines.printer(file, form, self._symbol)
        for step in self._scenario:
            try:
                await (self._trade(step) if step.verb in _TRADING else self._do_alone(step))
            except Rejection as error:
                self._waiting.append(lines.rejected(error.code, error.problem))
            if len(self._waiting) >= PIPELINED_STEPS:
                await self._print_answers(keep=PIPELINED_STEPS // 2)
        await self._print_all()

    async def _trade(self, step: Step) -> None:
        if step.order and not (step.account and step.symbol):
            if self._tracks_orders and step.order not in self._open_orders:
                await self._print_answers()
            account, symbol = self._open_orders.get(step.order, self._usual_order)
            step.account, step.symbol = step.account or account, step.symbol or symbol
        trader = self._traders.get(step.account) or await self._trader(step.account)
        if trader is not self._current:
            await self._print_answers()
            self._current = trader
        if "stop" in step.options or "trail" in step.options:
            self._with_stops.add(trader)
        self._send(self._command(step))
        if len(self._with_stops) > (trader in self._with_stops):
            await self._print_all()  # Its trades may fire another account's stops.

    def _command(self, step: Step) -> Command:
        if step.verb == "cancel":
            return Cancel(0, step.order)
        if step.verb == "cancel-all":
            return CancelAll(0, step.symbol or None, step.side)
        symbol = step.symbol or self._symbol
        scale = self._main.scales[symbol]
        quantity = None if step.quantity is None else scale.quantity_units[step.quantity]
        price = None if step.price is None else scale.price_units[step.price]
        if step.side is None:
            return Modify(0, step.order, quantity, price, symbol)
        given = step.options if step.account else {"stp": "allow"} | step.options
        options = wire_options(scale, given, self._main.client.now)
        order = new_order(symbol, step.side, quantity or 0, price, options)
        if step.verb != "oco":
            return order
        stop_limit = None if step.stop_limit is None else scale.price_units[step.stop_limit]
        return new_oco(order, stop_limit, step.stop_client_id)

    async def _do_alone(self, step: Step) -> None:
        await self._print_all()
        self._current = self._main
        symbol, client = step.symbol or self._symbol, self._main.client
        if step.verb in get_args(PhaseAction):
            prices = self._main.scales[symbol].price_units
            reference = None if step.reference is None else prices[step.reference]
            self._send(ChangePhase(0, symbol, cast(PhaseAction, step.verb), reference))
        elif step.verb == "book":
            self._waiting += lines.of_depth(await client.depth(symbol, step.depth))
        elif step.verb == "stats":
            self._waiting.append(lines.of_statistics(await client.statistics(symbol)))
        elif step.verb == "trades":
            self._print_tape(step.symbol)
        elif step.verb == "orders":
            orders = await (await self._trader(step.account)).client.open_orders(
                step.symbol or None
            )
            self._waiting += map(lines.of_order, orders)
        elif step.verb == "balance":
            balance = await (await self._trader(step.account)).client.balance()
            self._waiting += lines.of_balance(balance)
        else:
            await self._administer(step, symbol)
        await self._print_all()

    async def _administer(self, step: Step, symbol: str) -> None:
        admin = self._main.client.admin
        if step.verb == "add-instrument":
            await admin.add_instrument(
                symbol,
                step.tick,
                step.lot,
                base=step.base,
                quote=step.quote,
                allocation=step.allocation,
            )
        elif step.verb == "add-account" and not self._main.has_token:
            command = AddAccount(0, step.account, funded=step.funded)  # Its name alone logs in.
            await self._main.send(command, pending.answer)
        elif step.verb == "add-account":
            self._tokens[step.account] = await admin.add_account(step.account, funded=step.funded)
        elif step.verb == "deposit":
            await admin.deposit(step.account, step.asset, step.amount)
        elif step.verb == "withdraw":
            await admin.withdraw(step.account, step.asset, step.amount)
        elif step.verb == "set-fees":
            await admin.set_fees(symbol, step.maker_bps, step.taker_bps)
        elif step.verb == "set-breaker":
            await admin.set_breaker(symbol, step.percent, step.seconds)
        elif step.verb == "set-limit":
            await admin.set_limit(step.limit, step.value, account=step.account, symbol=step.symbol)
        else:
            await admin.change_account(step.account, suspended=step.verb == "suspend")

    async def _trader(self, name: str) -> _Trader:
        if name not in self._traders:
            account = name or self._account
            token = self._tokens.get(name) or self._tokens.get(account, "")
            trader = await self._log_in(Login(VERSION, "trade", account, token))
            self._stack.push_async_callback(trader.session.close)
            self._traders[name] = self._traders[trader.client.account] = trader
        return self._traders[name]

    async def _log_in(self, login: Login) -> _Trader:
        """Once the run has begun, a new account waits for a restart as the others do."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + (RECONNECT_S if self._traders else 0)
        while True:
            trader = _Trader(self._dialer(), login)
            try:
                await trader.session.open()
            except Unreachable as error:
                if error.code != "unreachable" or loop.time() >= deadline:
                    raise
            else:
                return trader
            await self._main.session.ask(Ping(0))  # Raises if another venue has taken its place.
            await asyncio.sleep(BACK_OFF_S[0])

    def _send(self, command: Command) -> None:
        sent = SentCommand(command)
        self._current.session.send(sent)
        self._waiting.append(sent)

    async def _print_all(self) -> None:
        """Print all so far, with what the last command did to the other accounts."""
        await self._print_answers(keep=1)
        await self._current.session.drain()
        unasked: list[Report] = []
        for trader in dict.fromkeys(self._traders.values()):
            if trader is not self._current:
                await trader.session.ask(Ping(0))
            unasked += trader.unasked
            trader.unasked = []
        last = self._waiting.pop() if self._waiting else None
        if isinstance(last, SentCommand):
            self._print_reports(await self._current.session.answer(last), unasked)
        else:
            self._print([last] if last else [])
            self._print_effects(unasked)

    async def _print_answers(self, keep: int = 0) -> None:
        while len(self._waiting) > keep:
            item = self._waiting.popleft()
            if isinstance(item, SentCommand):
                self._print_reports(item.reports or await self._current.session.answer(item), ())
            else:
                self._write(item)

    def _print_reports(self, reports: list[Report], unasked: Sequence[Report]) -> None:
        answer, rest = reports[0], reports[1:]
        self._print(lines.of_answer(self._main.scales, answer, rest))
        if self._tracks_orders:
            self._track(reports[:1])
        if rest or unasked:
            self._print_effects([*rest, *unasked])

    def _print_effects(self, reports: list[Report]) -> None:
        self._print(lines.of_effects(self._main.scales, reports))
        if self._tracks_orders:
            self._track(reports)

    def _track(self, reports: list[Report]) -> None:
        for report in reports:
            if isinstance(report, Accepted):
                self._open_orders[report.order_id] = (self._current.client.account, report.symbol)
            elif isinstance(report, Cancelled) or (isinstance(report, Fill) and not report.open):
                self._open_orders.pop(report.order_id, None)

    def _print(self, some: Iterable[Line]) -> None:
        for line in some:
            if self._tape is not None and line["event"] in ("TRADE", "CROSS"):
                pickle.dump(line, self._tape)
            self._write(line)

    def _print_tape(self, symbol: str) -> None:
        tape = self._tape
        assert tape is not None
        end = tape.tell()
        tape.seek(0)
        self._write({"event": "TRADES", "symbol": symbol or "all"})
        while tape.tell() < end:
            line = pickle.load(tape)
            if symbol in ("", line["symbol"]):
                self._write(line)
