"""Commands, phases and time."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

from protocol import commands
from protocol.reports import Done, PhaseChanged, Rejected
from tests.gateway.engine.naive import checks, competition, entry, faults, operator
from tests.gateway.engine.naive.accounts import CURRENCY, Account
from tests.gateway.engine.naive.faults import Refusal, refuse_for
from tests.gateway.engine.naive.market import Market
from tests.gateway.engine.naive.trading import Trading
from tests.support.orders import TRADERS


class NaiveVenue(Trading):
    """Takes the same steps as a `Desk`. The code of a `Rejected` is a tuple of those that apply."""

    def __init__(self, listings):
        super().__init__()
        for each in listings:
            steps = each.price_decimals, each.quantity_decimals, each.tick, each.lot
            assets = each.base or each.symbol, each.quote or CURRENCY
            self.markets[each.symbol] = Market(each.symbol, *steps, *assets, each.allocation)
        self.accounts = {name: Account() for name in TRADERS}
        self.day, self.scheduled = "", "continuous"
        self.closes = None  # When the round clock runs out.

    def take_reports(self):
        taken, self.reports = self.reports, defaultdict(list)
        return dict(taken)

    def send(self, account, command):
        handlers = {
            commands.Submit: partial(entry.submit, self),
            commands.SubmitOco: partial(entry.submit_oco, self),
            commands.Cancel: lambda *_: self.cancel(self.find(account, command.order), "requested"),
            commands.Modify: self.modify,
            commands.CancelAll: self.cancel_all,
            commands.ChangePhase: self.change_phase,
        }
        try:
            handlers.get(type(command), self.configure)(account, command)
        except Refusal as refusal:
            self.report(account, Rejected, 0, 0, refusal.args, "")
        answer, *rest = self.reports[account]
        answer.command, answer.follows = command.number, len(rest)

    def market(self, symbol):
        if symbol not in self.markets:
            raise Refusal("unknown_symbol")
        return self.markets[symbol]

    def find(self, account, name, symbol=None):
        for order in self.orders_of(account):
            if name in (order.id, order.client_id or None) and symbol in (None, order.symbol):
                return order
        raise Refusal("unknown_order")

    def modify(self, account, command):
        order = self.find(account, command.order, command.symbol)
        market = self.markets[order.symbol]
        refuse_for(faults.of_modify(self, market, order, command.quantity, command.price))
        quantity, price = command.quantity or order.open, command.price or order.price
        keeps_place = price == order.price and quantity <= order.open
        self.reached[
            f"modify {'in place' if keeps_place else 'afresh'} in {market.public_phase}"
        ] += 1
        if not keeps_place:
            self.check(market, replace(order, price=price, open=quantity))
        order.price, order.state = price, "waiting" if order.waiting else "replaced"
        self.resize(order, quantity)
        if not keeps_place and not order.waiting:
            self.leave_book(order)
            self.enter(order)

    def check(self, market, *orders):
        for name in checks.limits_broken(self, market, orders[0]):
            self.reached[f"{name} broken"] += 1
        refuse_for([code for order in orders for code in checks.faults(self, market, order)])

    def cancel_all(self, account, command):
        if command.symbol is not None:
            self.market(command.symbol)
        self.report(account, Done, 0, 0)
        for order in self.orders_of(account):
            if command.symbol in (None, order.symbol) and command.side in (None, order.side):
                self.reached["cancel-all"] += 1
                self.cancel(order, "requested")

    def configure(self, account, command):
        operator.HANDLERS[type(command)](self, command)
        self.report(account, Done, 0, 0)

    def change_phase(self, account, command):
        market, action = self.market(command.symbol), command.action
        allowed = {
            "auction": True,
            "halt": not market.halted,
            "uncross": market.public_phase == "call",
            "resume": market.public_phase in ("halted", "closed"),
            "close": market.phase != "closed",
        }
        refuse_for([] if allowed[action] else ["wrong_phase"])
        self.reached[f"{action} from {market.public_phase}"] += 1
        price, volume = None, 0
        if action == "auction":
            self.set_phase(market, "call")
            market.halted = False
        elif action == "close":
            price, volume = self.close(market, command.reference)
        elif action == "halt" or market.halted:
            market.halted = action == "halt"
        else:
            price, volume = self.open(market, command.reference)
        if command.reference and not volume:
            market.reference = market.last_reference = command.reference
        self.report(account, PhaseChanged, 0, 0, market.symbol, market.public_phase, price, volume)

    def open(self, market, reference=None):
        price, volume = self.uncross(market, reference)
        self.set_phase(market, "continuous")
        self.run_stops(market, price)
        return price, volume

    def close(self, market, reference=None):
        crossing = self.uncross(market, reference) if market.public_phase == "call" else (None, 0)
        self.set_phase(market, "closed")
        for order in self.orders:
            order.is_due = False
        self.expire_day_orders(market)
        return crossing

    def expire_day_orders(self, market):
        for order in list(self.orders):
            if order.tif == "day" and order.symbol == market.symbol:
                self.reached["day order expired"] += 1
                self.cancel(order, "expired")

    def advance(self, time):
        self.now = max(self.now, time)
        due = [order for order in self.orders if 0 < (order.terms.expires or 0) <= self.now]
        for order in sorted(due, key=lambda order: order.terms.expires):
            self.reached["good-till-date expired"] += 1
            self.cancel(order, "expired")
        if self.closes and self.closes <= self.now:
            competition.run_out(self)
        for market in self.markets.values():
            if market.call_ends and market.call_ends <= self.now and not market.halted:
                self.reached["timed call ended"] += 1
                self.open(market)

    def set_calendar(self, day, phase):
        due = phase if phase != self.scheduled else None
        self.reached[f"scheduled {due}"] += 1
        for market in self.markets.values():
            if due == "closed":
                self.close(market)
            if day != self.day:
                self.expire_day_orders(market)
            if due == "call":
                self.set_phase(market, "call")
            elif due == "continuous" and market.phase != "continuous":
                if market.halted:
                    self.set_phase(market, "call", self.now)
                else:
                    self.open(market)
        self.day, self.scheduled = day, phase
