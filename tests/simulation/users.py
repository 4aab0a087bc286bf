"""The SDK's own session, remembering all that it sent and all that it was shown."""

import copy

from clients.connection.dialer import Dialer
from clients.connection.listener import SessionListener
from clients.connection.outbox import SentCommand
from clients.connection.session import ClientSession
from clients.market_data.replica import Replica
from protocol.feed import StatusUpdate, TradesUpdate
from protocol.requests import Login, Subscribe
from protocol.values import VERSION
from tests.gateway.engine.flow import PLAIN_SYMBOLS


class User(SessionListener):
    def __init__(self, world, mode, account="", **options):
        self.account = account
        self.session = ClientSession(
            Dialer(world.addresses, world.dial), Login(VERSION, mode, account, **options), self
        )
        self.tickets, self.reports = [], []
        self.first_report = None

    def send(self, command):
        self.tickets.append(SentCommand(copy.copy(command)))
        self.session.send(self.tickets[-1])

    def on_connected(self):
        self.first_report = self.first_report or self.session.welcome.newest_report + 1

    def on_reports(self, reports, unasked):
        self.reports += reports


class Subscriber(User):
    def __init__(self, world, book_channel):
        super().__init__(world, "visit")
        self.channels = (book_channel, "trades", "status")
        self.replicas = {}
        self.books, self.trades, self.phases = [], [], []  # Each with its symbol.

    def on_connected(self):
        self.replicas = {symbol: Replica() for symbol in PLAIN_SYMBOLS}
        for symbol in PLAIN_SYMBOLS:
            for channel in self.channels:
                self.session.tell(Subscribe(0, symbol, channel))

    def on_update(self, update):
        symbol, replica = update.symbol, self.replicas[update.symbol]
        if isinstance(update, TradesUpdate):
            self.trades += [(symbol, trade) for trade in update.trades]
        elif isinstance(update, StatusUpdate):
            if update.last:
                self.phases.append((symbol, update.time, update.phase))
        elif replica.apply(update):
            self.books.append((symbol, update.time, *book_of(replica)))


def book_of(replica):
    return tuple(replica.levels("buy")), tuple(replica.levels("sell"))
