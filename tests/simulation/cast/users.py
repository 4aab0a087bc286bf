"""The SDK's own session, remembering all that it sent and all that it was shown."""

import copy
from bisect import bisect_right

from msgspec.structs import astuple

from clients.connection.dialer import Dialer
from clients.connection.listener import SessionListener
from clients.connection.outbox import SentCommand
from clients.connection.session import ClientSession
from clients.market_data.replica import Replica
from protocol.feed import StatusUpdate, TradesUpdate
from protocol.requests import Login, Ping, Subscribe
from protocol.values import VERSION
from tests.gateway.engine.flow import PLAIN_SYMBOLS
from tests.simulation.checks import since_record


class User(SessionListener):
    """Every kind of user has `open`, `drain`, `ping`, `close` and `check`."""

    def __init__(self, world, mode, account="", dial=None, **options):
        self.account = account
        login = Login(VERSION, mode, account, **options)
        self.session = ClientSession(Dialer(world.addresses, dial or world.dial), login, self)
        self.open, self.close = self.session.open, self.session.close
        self.tickets, self.reports = [], []
        self.first_report = None
        self.logins = 0

    def send(self, command):
        self.tickets.append(SentCommand(copy.copy(command)))
        self.session.send(self.tickets[-1])

    async def drain(self):
        """Until all that it sent is answered."""
        await self.session.drain()

    async def ping(self):
        """Until it has heard all that its gateway had to tell."""
        logins = None
        while logins != (logins := self.logins):  # A login sends it ahead of the subscriptions.
            await self.session.ask(Ping(0))

    def on_connected(self):
        self.logins += 1
        self.first_report = self.first_report or self.session.welcome.newest_report + 1

    def on_reports(self, reports, unasked):
        self.reports += reports

    def check(self, truth, settled):
        """It must have heard of everything up to the record `settled`."""
        if self.tickets:
            self._check_commands(truth)
        if self.session.mode != "visit":
            owed = bisect_right(truth.report_records[self.account], settled)
            last = max(owed, self.first_report - 1 + len(self.reports))
            true = truth.reports[self.account][self.first_report - 1 : last]
            assert self.reports == true, f"{self.account}: not each report came once"

    def _check_commands(self, truth):
        runs, sent = truth.runs[self.account], [ticket.command for ticket in self.tickets]
        assert [run.command for run in runs] == sent, f"{self.account}: not each command ran once"
        for ticket, run in zip(self.tickets, runs, strict=True):
            true = run.reports[: 1 + run.reports[0].follows]
            assert ticket.reports == true, f"{self.account}: an answer is not the journal's"
            assert true[0].command == ticket.command.number, f"{self.account}: another's answer"


class Subscriber(User):
    def __init__(self, world, book_channel):
        super().__init__(world, "visit")
        self.channels = (book_channel, "trades", "status")
        self.replicas = {}
        self.views, self.trades = set(), set()  # Each with its symbol.

    def on_connected(self):
        super().on_connected()
        self.replicas = {symbol: Replica() for symbol in PLAIN_SYMBOLS}
        for symbol in PLAIN_SYMBOLS:
            for channel in self.channels:
                self.session.tell(Subscribe(0, symbol, channel))

    def on_update(self, update):
        symbol, replica = update.symbol, self.replicas[update.symbol]
        if isinstance(update, TradesUpdate):
            self.trades.update((symbol, astuple(trade)) for trade in update.trades)
        elif isinstance(update, StatusUpdate):
            if update.last:
                self.views.add((symbol, update.time, update.phase))
        elif replica.apply(update):
            self.views.add((symbol, update.time, _book_of(replica)))

    def check(self, truth, settled):
        assert self.views <= truth.views, "a book or a phase was shown and then lost"
        true = {
            (symbol, astuple(each)) for symbol in truth.trades for _, each in truth.trades[symbol]
        }
        assert self.trades <= true, "a trade was shown and then lost"
        for symbol, replica in self.replicas.items():
            assert _book_of(replica) in since_record(truth.books[symbol], settled), "a stale book"


def _book_of(replica):
    return tuple(replica.levels("buy")), tuple(replica.levels("sell"))
