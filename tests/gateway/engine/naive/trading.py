"""Matching, stops and the uncross."""

from collections import Counter, defaultdict
from contextlib import contextmanager
from dataclasses import replace

from msgspec import structs

from protocol.decimals import to_text
from protocol.reports import Cancelled, Fill, Replaced, Triggered
from tests.gateway.engine.naive import checks, competition
from tests.gateway.engine.naive.accounts import CENT, Account, Prices, fee_on


class Trading:
    def __init__(self):
        self.now = 0
        self.markets = {}
        self.orders = []  # The open ones, by id.
        self.accounts = defaultdict(Account)
        self.limits = {}  # By name, account and symbol.
        self.self_trades = True
        self.order_id = 0
        self.trade_id = 0
        self.sequences = Counter()
        self.reports = defaultdict(list)
        self.reached = Counter()  # The rare turns that the flow has taken.

    def report(self, account, kind, *fields):
        self.sequences[account] += 1
        self.reports[account].append(kind(self.sequences[account], self.now, *fields))

    def orders_of(self, account):
        return [order for order in self.orders if order.account == account]

    def partner(self, order):
        return next((each for each in self.orders if each.id == order.linked), None)

    def prices(self):
        return Prices(self.markets.values())

    def may_self_trade(self, order):
        return order.terms.stp == "allow" and self.self_trades

    @contextmanager
    def marking(self, market):
        """Around a change of its marks. What has once had a price keeps one."""
        priced, before = self.prices().ways, market.mark
        yield
        market.real = market.real if market.mark else before
        prices = self.prices()
        for asset in prices.ways.keys() - priced:
            for account in self.accounts.values():
                account.value_at_first_price(prices, asset)

    def set_phase(self, market, phase, call_ends=None):
        with self.marking(market):
            market.phase, market.call_ends, market.settled = phase, call_ends, phase == "closed"

    def leave_book(self, order):
        market = self.markets[order.symbol]
        market.book = [each for each in market.book if each is not order]

    def finish(self, order):
        order.open = 0
        self.leave_book(order)
        self.orders.remove(order)

    def cancel(self, order, reason):
        """Its partner goes too. One that has gone that way is passed over."""
        if order.open:
            self.cancel_alone(order, reason)
            self.cancel_partner(order, reason)

    def cancel_partner(self, order, reason):
        if partner := self.partner(order):
            self.reached[f"{partner.state} partner cancelled as {reason}"] += 1
            self.cancel_alone(partner, reason)

    def cancel_alone(self, order, reason):
        names = order.id, order.client_id, order.symbol
        self.report(order.account, Cancelled, 0, 0, *names, order.open, reason)
        self.finish(order)

    def resize(self, order, quantity):
        order.open = quantity
        names = order.id, order.client_id, order.symbol
        self.report(order.account, Replaced, 0, 0, *names, quantity, order.price, order.state)

    def enter(self, order):
        market = self.markets[order.symbol]
        anchor = market.real
        self.run(market, order, anchor)
        self.run_stops(market, anchor)

    def run_stops(self, market, anchor):
        queue = self.take_fired()
        while queue:
            order = queue.pop(0)
            if not order.open:
                continue
            self.report(order.account, Triggered, order.id, order.client_id, order.symbol)
            self.reached[f"{'stop-limit' if order.price else 'stop'} fired in {market.phase}"] += 1
            self.reached["trailing stop fired"] += order.terms.trail is not None
            self.cancel_partner(order, "oco")
            if self.passes_again(market, order, just_fired=True):
                self.run(market, order, anchor)
            fired = self.take_fired()
            self.reached["cascade"] += len(fired)
            queue += fired

    def take_fired(self):
        fired = [order for order in self.orders if order.is_due]
        for order in fired:
            order.state, order.is_due = "accepted", False
        return fired

    def run(self, market, order, anchor):
        order.peak, traded = order.terms.display, market.phase == "continuous"
        least = order.open if order.tif == "fok" else min(order.terms.min_quantity or 0, order.open)
        is_killed = least and self.would_fill(market, order, anchor) < least
        if order.price is None and order.side == "buy" and self.accounts[order.account].funded:
            order.budget = checks.sweep_cost(self, market, order)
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

    def passes_again(self, market, order, just_fired=False):
        """An order with no limit, or a pair's stop, is cancelled if it now fails a check."""
        is_judged = order.price is None or (order.linked and just_fired)
        codes = checks.faults(self, market, order) if is_judged else []
        for code in codes[:1]:
            self.reached[f"{code} when judged again"] += 1
            self.cancel(order, code)
        return not codes

    def would_fill(self, market, order, anchor):
        """Only up to an order of its own that would shrink it."""
        if order.terms.stp == "decrement":
            order = replace(order, terms=structs.replace(order.terms, stp="cancel_taker"))
        return sum(quantity for _, quantity in self.preview(market, order, anchor))

    def preview_past_own(self, market, order):
        """It looks past the account's own orders, unless it may trade with them."""
        stp = "allow" if self.may_self_trade(order) else "cancel_maker"
        return self.preview(market, replace(order, terms=structs.replace(order.terms, stp=stp)))

    def preview(self, market, order, anchor=None):
        """The prices and quantities of its fills, found by trying it on a copy."""
        trial = Trading()
        trial.self_trades = self.self_trades
        book = [replace(each) for each in market.facing(order.side) if each.price]
        market = replace(market, book=book, phase="continuous")
        order = replace(order, peak=order.terms.display, state="accepted", linked=None)
        trial.markets, trial.orders = {market.symbol: market}, [*book, order]
        trial.sweep(market, order, anchor)
        fills = (each for each in trial.reports[order.account] if isinstance(each, Fill))
        return [(each.price, each.quantity) for each in fills if each.liquidity == "taker"]

    def sweep(self, market, order, anchor):
        while order.open and market.phase == "continuous":
            facing = market.facing(order.side)
            if not facing or not order.accepts(facing[0].price):
                return
            resting, level = facing[0], [each for each in facing if each.price == facing[0].price]
            if market.allocation == "pro_rata":
                resting = next((each for each in level if each.account == order.account), resting)
            if not market.is_in_band(resting.price, anchor):
                market.phase, market.call_ends = "call", self.now + market.call_s * 1_000_000
                self.reached["breaker"] += 1
            elif resting.account == order.account and not self.may_self_trade(order):
                self.prevent_self_trade(order, resting)
            else:
                self.reached["allow"] += resting.account == order.account
                self.reached["fok filled"] += order.tif == "fok"
                self.reached["market-to-limit filled"] += order.terms.to_limit
                shares = {resting: min(order.open, resting.shown)}
                if market.allocation == "pro_rata":
                    shares = market.shares(level, order.open)
                    self.reached["shared pro rata"] += len(shares) > 1
                for maker, quantity in shares.items():
                    is_wash = maker.account == order.account
                    if not is_wash:
                        self.note_real(market, maker.price)
                    sides = (order, "taker"), (maker, "maker")
                    self.trade(market, maker.price, quantity, sides, is_wash)

    def prevent_self_trade(self, incoming, resting):
        mode, overlap = incoming.terms.stp, min(incoming.open, resting.open)
        self.reached["forbidden" if mode == "allow" else mode] += 1
        affected = {"cancel_taker": [incoming], "allow": [incoming], "cancel_maker": [resting]}
        for order in affected.get(mode, [resting, incoming]):
            if mode == "decrement" and order.open > overlap:
                self.resize(order, order.open - overlap)
                if partner := self.partner(order):
                    self.reached["partner shrunk"] += 1
                    self.resize(partner, order.open)
            else:
                self.cancel(order, "self_trade")

    def note_real(self, market, price):
        with self.marking(market):
            market.real, market.reference = price, None

    def trade(self, market, price, quantity, sides, is_wash):
        self.trade_id += 1
        self.print_trade(market, price)
        for (order, liquidity), (other, _) in (sides, sides[::-1]):
            self.take(market, order, quantity)
            charged = self.settle(market, order, liquidity, price, quantity, is_wash)
            fee = to_text(int(charged / CENT), 2)
            names = order.id, order.client_id, order.symbol, order.side
            deal = self.trade_id, other.id, price, quantity, liquidity
            self.report(order.account, Fill, *names, *deal, order.filled, order.open, fee)
            self.cancel_partner(order, "oco")

    def print_trade(self, market, price):
        market.last = price
        for order in self.orders:
            if order.waiting and order.symbol == market.symbol:
                order.see_trade(price)

    def settle(self, market, order, liquidity, price, quantity, is_wash):
        """Gives the fee."""
        account, value = self.accounts[order.account], market.value(quantity, price)
        fee = fee_on(value, market.maker_ppm if liquidity == "maker" else market.taker_ppm)
        order.spent += value
        if account.funded and order.side == "buy":
            spare = checks.free(self, order.account, market.quote, but=order) - value
            spare -= checks.hold(market, order)[1]
            self.reached["fee lowered"] += spare < fee
            fee = min(fee, spare)
        sign = 0 if is_wash else 1 if order.side == "buy" else -1
        account.settle(self.prices(), market, sign * market.amount(quantity), sign * value, fee)
        return fee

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
        if not self.self_trades:
            competition.cancel_own_crossings(self, market)
        reference = reference or market.real
        price, volume, _ = market.equilibrium(reference)
        real = volume and competition.real_price(self, market, volume, price, reference)
        if real:
            self.note_real(market, real)
        buys, sells = (
            [order for order in market.queue(side) if volume and order.accepts(price)]
            for side in ("buy", "sell")
        )
        while buys and sells:
            self.reached["market order crossed"] += buys[0].price is None
            quantity = min(buys[0].open, sells[0].open)
            sides = (buys[0], "auction"), (sells[0], "auction")
            self.trade(
                market, price, quantity, sides, not real or buys[0].account == sells[0].account
            )
            buys, sells = ([order for order in side if order.open] for side in (buys, sells))
        for order in market.queue("buy") + market.queue("sell"):
            if order.price is None:
                self.cancel(order, "unfilled")
        return price, volume
