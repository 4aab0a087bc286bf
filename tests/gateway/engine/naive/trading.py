"""Matching, stops and the uncross."""

from collections import Counter, defaultdict
from dataclasses import replace

from protocol.decimals import to_text
from protocol.reports import Cancelled, Fill, Replaced, Triggered
from tests.gateway.engine.naive import checks
from tests.gateway.engine.naive.accounts import CENT, Account, fee_on


class Trading:
    def __init__(self):
        self.now = 0
        self.markets = {}
        self.orders = []  # The open ones, by id.
        self.accounts = defaultdict(Account)
        self.limits = {}  # By name, account and symbol.
        self.deposited = Counter()
        self.trade_id = 0
        self.printed = []  # The prices of trades that stops have not seen yet.
        self.sequences = Counter()
        self.reports = defaultdict(list)
        self.reached = Counter()  # The rare turns that the flow has taken.

    def report(self, account, kind, *fields):
        self.sequences[account] += 1
        self.reports[account].append(kind(self.sequences[account], self.now, *fields))

    def orders_of(self, account):
        return [order for order in self.orders if order.account == account]

    def leave_book(self, order):
        market = self.markets[order.symbol]
        market.book = [each for each in market.book if each is not order]

    def finish(self, order):
        order.open = 0
        self.leave_book(order)
        self.orders.remove(order)

    def cancel(self, order, reason):
        names = order.id, order.client_id, order.symbol
        self.report(order.account, Cancelled, 0, 0, *names, order.open, reason)
        self.finish(order)

    def resize(self, order, quantity):
        order.open = quantity
        names = order.id, order.client_id, order.symbol
        self.report(order.account, Replaced, 0, 0, *names, quantity, order.price, order.state)

    def enter(self, order):
        market = self.markets[order.symbol]
        anchor = market.last
        self.run(market, order, anchor)
        self.run_stops(market, anchor)

    def run_stops(self, market, anchor):
        queue = self.take_fired(market)
        while queue:
            order = queue.pop(0)
            self.report(order.account, Triggered, order.id, order.client_id, order.symbol)
            self.reached[f"{'stop-limit' if order.price else 'stop'} fired in {market.phase}"] += 1
            if self.passes_again(market, order):
                self.run(market, order, anchor)
            fired = self.take_fired(market)
            self.reached["cascade"] += len(fired)
            queue += fired

    def take_fired(self, market):
        prices, self.printed = self.printed, []
        stops = [each for each in self.orders if each.waiting and each.symbol == market.symbol]
        fired = [order for order in stops if any(map(order.is_fired_by, prices))]
        for order in fired:
            order.state = "accepted"
        return fired

    def run(self, market, order, anchor):
        order.peak, traded = order.terms.display, market.phase == "continuous"
        least = order.open if order.tif == "fok" else min(order.terms.min_quantity or 0, order.open)
        is_killed = least and self.would_fill(market, order, anchor) < least
        if not is_killed:
            self.sweep(market, order, anchor)
        if not order.open:
            return
        if is_killed:
            self.cancel(order, "killed")
        elif order.tif == "ioc" or (order.price is None and market.phase == "continuous"):
            self.cancel(order, "unfilled")
        elif not traded or self.passes_again(market, order):
            market.book.append(order)

    def passes_again(self, market, order):
        """An order with no limit is judged again, and cancelled if it fails."""
        codes = checks.faults(self, market, order) if order.price is None else []
        for code in codes[:1]:
            self.reached[f"{code} when judged again"] += 1
            self.cancel(order, code)
        return not codes

    def would_fill(self, market, order, anchor):
        return sum(quantity for _, quantity in self.preview(market, order, anchor))

    def preview(self, market, order, anchor=None):
        """The prices and quantities of its fills, found by trying it on a copy."""
        trial = Trading()
        book = [replace(each) for each in market.book]
        market, order = replace(market, book=book), replace(order, peak=order.terms.display)
        trial.markets, trial.orders = {market.symbol: market}, [*book, order]
        trial.sweep(market, order, anchor)
        fills = (each for each in trial.reports[order.account] if isinstance(each, Fill))
        return [(each.price, each.quantity) for each in fills if each.liquidity == "taker"]

    def sweep(self, market, order, anchor):
        while order.open and market.phase == "continuous":
            facing = market.facing(order.side)
            if not facing or not order.accepts(facing[0].price):
                return
            resting = facing[0]
            if not market.is_in_band(resting.price, anchor):
                market.phase, market.call_ends = "call", self.now + market.call_s * 1_000_000
                self.reached["breaker"] += 1
            elif resting.account == order.account and order.terms.stp != "allow":
                self.prevent_self_trade(order, resting)
            else:
                self.reached["allow"] += resting.account == order.account
                self.reached["fok filled"] += order.tif == "fok"
                self.reached["market-to-limit filled"] += order.terms.to_limit
                quantity = min(order.open, resting.shown)
                self.trade(market, resting.price, quantity, (order, "taker"), (resting, "maker"))

    def prevent_self_trade(self, incoming, resting):
        mode, overlap = incoming.terms.stp, min(incoming.open, resting.open)
        self.reached[mode] += 1
        affected = {"cancel_taker": [incoming], "cancel_maker": [resting]}
        for order in affected.get(mode, [resting, incoming]):
            if mode == "decrement" and order.open > overlap:
                self.resize(order, order.open - overlap)
            else:
                self.cancel(order, "self_trade")

    def trade(self, market, price, quantity, first, second):
        self.trade_id += 1
        for account in self.accounts.values() if market.last is None else ():
            deposited = account.positions[market.symbol]
            deposited.cost = deposited.quantity * market.worth(price)
        market.last = price
        self.printed.append(price)
        for (order, liquidity), (other, _) in ((first, second), (second, first)):
            self.take(market, order, quantity)
            rate_ppm = market.maker_ppm if liquidity == "maker" else market.taker_ppm
            charged = fee_on(market.value(quantity, price), rate_ppm)
            self.accounts[order.account].settle(market, order.side, quantity, price, charged)
            fee = to_text(int(charged / CENT), 2)
            names = order.id, order.client_id, order.symbol, order.side
            deal = self.trade_id, other.id, price, quantity, liquidity
            self.report(order.account, Fill, *names, *deal, order.filled, order.open, fee)

    def take(self, market, order, quantity):
        order.open -= quantity
        order.filled += quantity
        order.state = "partly_filled"
        if not order.open:
            self.finish(order)
        elif order.terms.display:
            order.peak -= quantity
            if order.peak <= 0 and order in market.book:
                self.reached[f"refill in {market.phase}"] += 1
                self.leave_book(order)
                market.book.append(order)
            while order.peak <= 0:
                order.peak += order.terms.display

    def uncross(self, market, reference):
        price, volume, _ = market.equilibrium(reference or market.last)
        buys, sells = (
            [order for order in market.queue(side) if volume and order.accepts(price)]
            for side in ("buy", "sell")
        )
        while buys and sells:
            self.reached["market order crossed"] += buys[0].price is None
            quantity = min(buys[0].open, sells[0].open)
            self.trade(market, price, quantity, (buys[0], "auction"), (sells[0], "auction"))
            buys, sells = ([order for order in side if order.open] for side in (buys, sells))
        for order in market.queue("buy") + market.queue("sell"):
            if order.price is None:
                self.cancel(order, "unfilled")
        return price, volume
