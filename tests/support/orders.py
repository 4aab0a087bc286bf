"""Orders in few words, and an engine to send them to."""

from gateway.engine import Engine
from protocol import requests
from protocol.commands import AddAccount, AddInstrument, ChangeAccount, ChangePhase, Submit, Terms
from protocol.reports import Rejected

TRADERS = ("ann", "bob", "cat")
OPERATOR = "operator"
SECOND_US = 1_000_000


def order(side, quantity, price=None, *, symbol="DEMO", tif="gtc", client_id="", **terms):
    return Submit(
        0, symbol, side, quantity, price, tif, client_id, Terms(**terms) if terms else None
    )


def buy(quantity, price=None, **options):
    return order("buy", quantity, price, **options)


def sell(quantity, price=None, **options):
    return order("sell", quantity, price, **options)


class Desk:
    """An engine with three traders, an operator and `DEMO`. Prices and cash are in cents."""

    def __init__(self, engine=None):
        self.engine = engine or Engine("USD", 2)
        self.hosted = getattr(self.engine, "_hosted", engine)  # What a gateway would use.
        self.reports = {}  # Everybody's, from the latest step.
        if engine is None:
            self.engine.administer(AddInstrument(0, "DEMO", 2, 0))
            self.engine.administer(AddAccount(0, OPERATOR, role="operator"))
            for name in TRADERS:
                self.engine.administer(AddAccount(0, name))

    def send(self, account, *commands):
        """The sender's reports."""
        self.engine.execute(account, commands)
        self.reports = self.engine.take_reports()
        return self.reports[account]

    def accept(self, account, *commands):
        reports = self.send(account, *commands)
        assert not [report for report in reports if isinstance(report, Rejected)]
        return reports

    def refusal(self, account, command):
        [report] = self.send(account, command)
        assert isinstance(report, Rejected), report
        return report

    def operate(self, *commands):
        return self.accept(OPERATOR, *commands)

    def change_phase(self, *actions, reference=None):
        """The answer to the last action."""
        return self.operate(*(ChangePhase(0, "DEMO", each, reference) for each in actions))[-1]

    def trade(self, quantity, price, buyer="cat", seller="cat"):
        if buyer == seller:  # Only a house account's trade with itself moves the marks.
            self.engine.administer(ChangeAccount(0, buyer, house=True))
        self.accept(seller, sell(quantity, price))
        self.accept(buyer, buy(quantity, price, stp="allow"))
        if buyer == seller:
            self.engine.administer(ChangeAccount(0, buyer, house=False))

    def advance(self, time):
        self.engine.advance(time)
        self.reports = self.engine.take_reports()

    def set_calendar(self, day, phase):
        self.hosted.set_calendar(day, phase)
        self.reports = self.engine.take_reports()

    def ask(self, request, account=""):
        [reply] = self.engine.query(request, account)
        return reply

    def depth(self, symbol="DEMO"):
        parts = self.engine.query(requests.GetDepth(0, symbol))
        return [x for part in parts for x in part.bids], [x for part in parts for x in part.asks]

    def open_orders(self, account):
        parts = self.engine.query(requests.GetOpenOrders(0), account)
        return [info for part in parts for info in part.orders]

    def order(self, account, name):
        return self.ask(requests.GetOrder(0, name), account).orders[0]

    def balance(self, account):
        return self.ask(requests.GetBalance(0), account).balances[0]

    def statistics(self, symbol="DEMO"):
        return self.ask(requests.GetStatistics(0, symbol)).statistics

    def trades(self, symbol="DEMO"):
        return self.ask(requests.GetTrades(0, symbol, 10**6)).trades
