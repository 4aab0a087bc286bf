"""Seeded flows with values at every bound, and what the imported `Engine` answers to them.

They leave out what later releases correct on purpose: a quantity between 10^9 and 2^53, a funded
buy whose fee for one lot needs rounding, words outside the schema, and a read-only trader.
"""

from random import Random
from typing import NamedTuple

from tests.released.player import Player

STEPS = 300
TRADERS = ("ann", "ben", "cat", "d" * 64)
LIMITS = ("order_quantity", "order_value", "open_orders", "position", "collar_percent")
SELF_TRADE = ("cancel_taker", "cancel_maker", "cancel_both", "decrement", "allow")
FEES = ((0, 0), (-1500, 2500), (-333, 333), (70_000, 1), (100_000, 100_000), (-100_000, 100_000))
MAX_PRICE, MAX_QUANTITY, MAX_INTEGER = 10**15, 10**9, 2**53 - 1
# Where MessagePack changes width, and where a machine's integers wrap.
WIDTHS = tuple(2**bits + step for bits in (7, 8, 16, 31, 32) for step in (-1, 0))
BEYOND = (0, -1, -33, -(2**63), 2**53, 2**63 - 1, 2**63, 2**64 - 1, 2**64 + 100, 10**30)
CLIENT_IDS = (*"abc", "1", "x" * 31, "x" * 32, "y" * 64, "😀" * 64, "é" * 16, "z" * 65, "\ud800")
AMOUNTS = ("0", "-0", "1e3", "0.1", "-7", " 5 ", "9" * 40, "-" + "9" * 40, "9" * 41, "NaN", "")
_ACCEPTED = 64


class Listing(NamedTuple):
    symbol: str
    price_decimals: int
    quantity_decimals: int
    tick: int
    lot: int


class Flow:
    def __init__(self, seed):
        self.random = Random(seed)
        self.pick = self.random.choice
        self.cash_decimals = self.pick([0, 2, 8, 8, 8, 18])
        self.listings = [self.listing(symbol) for symbol in ("A", "B.C_D-0123456789")]
        self.middles = {each: self.middle(each) for each in self.listings}
        self.sizes = {each: self.size(each) for each in self.listings}
        self.with_funding = self.chance(0.5)
        self.now = self.pick([0, 2**32 - 10**6, 1_800_000_000 * 10**6, MAX_INTEGER - 10**13])
        self.number = self.pick([0, 100, 65_500, 2**32 - 50, MAX_INTEGER - 10**4])
        self.accepted = {name: [(1, self.listings[0])] for name in TRADERS}

    def chance(self, probability):
        return self.random.random() < probability

    def listing(self, symbol):
        price_decimals = self.random.randint(0, self.cash_decimals)
        quantity_decimals = self.pick([0, self.cash_decimals - price_decimals])
        tick, lot = self.pick([1, 1, 5, 10**6, 10**13]), self.pick([1, 1, 10, 10**6, 10**8])
        return Listing(symbol, price_decimals, quantity_decimals, tick, lot)

    def middle(self, listing):
        """In ticks."""
        near = self.pick([1, MAX_PRICE, MAX_PRICE, 100 * listing.tick, self.pick(WIDTHS)])
        return min(max(near // listing.tick, 5), MAX_PRICE // listing.tick - 4)

    def size(self, listing):
        """In lots. An order is up to ten of these."""
        most = MAX_QUANTITY // listing.lot // 10
        return self.pick([1, most, self.random.randint(1, most)])

    def steps(self):
        yield "advance", self.now
        yield "administer", ["AddAccount", 0, "operator", "", "operator"]
        for listing in self.listings:
            yield "administer", ["AddInstrument", 0, *listing]
            yield "administer", self.fees(listing)
        for name in TRADERS:
            yield "administer", ["AddAccount", 0, name, "", "trader", self.funded()]
            for listing in self.listings:
                yield from (("administer", self.transfer(name, listing, 40)) for _ in range(2))
        for _ in range(STEPS):
            yield self.step(self.pick(TRADERS), self.pick(self.listings))
        for name in TRADERS:
            yield from (("query", [kind, 1], name) for kind in ("GetOpenOrders", "GetBalance"))
        for listing in self.listings:
            for kind in ("GetDepth", "GetStatistics", "GetTrades", "GetCandles"):
                yield "query", [kind, 1, listing.symbol], ""

    def step(self, account, listing):
        if self.chance(0.05):
            self.now += self.pick([0, 1, 10**6, 61 * 10**6, 3600 * 10**6])
            return "advance", self.now - self.pick([0, 0, 5])
        if self.chance(0.12):
            return "query", self.request(account, listing), self.pick([account] * 8 + ["", "no"])
        if self.chance(0.13):
            command = self.setting(account, listing)
            sender = self.pick(["operator"] * 9 + [account])
            return self.pick([("administer", command), ("execute", sender, [command])])
        makers = self.random.choices([self.submit, self.amend], [3, 1], k=self.pick([1, 1, 3]))
        sent = [make(account, listing) for make in makers]
        for command in sent:
            command[1] = self.number = self.number + 1
        return "execute", account, sent

    def hear(self, answer):
        listings = {each.symbol: each for each in self.listings}
        for account, reports in answer.get("reports", ()):
            for report in (each for each in reports if each[0] == _ACCEPTED):
                self.accepted[account].append((report[6] or report[5], listings[report[7]]))

    def price(self, listing):
        if self.chance(0.04):
            near = [listing.tick, listing.tick + 1, MAX_PRICE, MAX_PRICE + listing.tick]
            return self.pick(self.pick([BEYOND, WIDTHS, near]))
        return listing.tick * (self.middles[listing] + self.random.randint(-4, 4))

    def quantity(self, listing, most=10):
        if self.chance(0.04):
            near = [listing.lot, listing.lot + 1, MAX_QUANTITY - 1, MAX_QUANTITY]
            return self.pick(self.pick([BEYOND, WIDTHS[:6], near]))
        return listing.lot * self.sizes[listing] * self.random.randint(1, most)

    def submit(self, account, listing):
        price = None if self.chance(0.15) else self.price(listing)
        quantity = self.quantity(listing)
        expiries = [self.now, self.now + 1, self.now + 10**6, MAX_INTEGER, self.pick(BEYOND)]
        fewest = quantity // 1000 // listing.lot * listing.lot
        options = {
            "stp": (0.4, self.pick(SELF_TRADE)),
            "post_only": (0.05, True),
            "display": (0.15, fewest if self.chance(0.02) else self.quantity(listing, 2)),
            "stop": (0.1 if price else 0.4, self.price(listing)),
            "expires": (0.1, self.pick(expiries)),
            "to_limit": (0.01 if price else 0.2, True),
        }
        terms = {name: value for name, (odds, value) in options.items() if self.chance(odds)}
        symbol = self.pick(["", "a", "É" * 40]) if self.chance(0.01) else listing.symbol
        tif = self.pick(["gtc"] * 9 + ["ioc", "fok", "day"])
        name = self.pick(CLIENT_IDS) if self.chance(0.25) else ""
        side = self.pick(["buy", "sell"])
        return ["Submit", 0, symbol, side, quantity, price, tif, name, terms or None]

    def target(self, account):
        name, listing = self.pick(self.accepted[account if self.chance(0.9) else "ann"][-6:])
        return self.pick([*BEYOND, *CLIENT_IDS, ""]) if self.chance(0.08) else name, listing

    def amend(self, account, other):
        name, listing = self.target(account)
        symbol = self.pick([None, None, listing.symbol, other.symbol])
        if self.chance(0.05):
            return ["CancelAll", 0, symbol, self.pick([None, "buy", "sell"])]
        if self.chance(0.3):
            return ["Cancel", 0, name]
        quantity = self.quantity(listing) if self.chance(0.7) else None
        return ["Modify", 0, name, quantity, self.pick([None, self.price(listing)]), symbol]

    def funded(self):
        return self.with_funding and self.chance(0.6)

    def fees(self, listing):
        spare = self.cash_decimals - listing.price_decimals - listing.quantity_decimals
        smallest_value = listing.tick * listing.lot * 10**spare
        whole = [each for each in FEES if max(each) * smallest_value % 10**6 == 0]
        return ["SetFees", 0, listing.symbol, *self.pick(whole if self.with_funding else FEES)]

    def amounts(self, listing, times):
        """So many usual orders, as a quantity and as a value."""
        quantity = listing.lot * self.sizes[listing] * times
        value = quantity * listing.tick * self.middles[listing]
        decimals = listing.quantity_decimals
        return _text(quantity, decimals), _text(value, decimals + listing.price_decimals)

    def transfer(self, account, listing, times):
        quantity, value = self.amounts(listing, times)
        asset, amount = self.pick([(listing.symbol, quantity), ("USD", value)])
        return ["Transfer", 0, account, asset, self.pick(AMOUNTS) if self.chance(0.1) else amount]

    def setting(self, account, listing):
        symbol = listing.symbol
        action = self.pick(["auction", "halt", "close", *["uncross", "resume"] * 4])
        limit = self.pick([None, None, "2.5", *self.amounts(listing, 7), self.pick(AMOUNTS)])
        scope = self.pick(["", account, account]), self.pick(["", symbol])
        band = self.pick([0, 1, 20_000, 10**6, 10**6 + 1, self.pick(BEYOND)])
        return self.pick(
            [
                *[["ChangePhase", 0, symbol, action, self.pick([None, self.price(listing)])]] * 5,
                self.fees(listing),
                ["SetFees", 0, symbol, *self.pick([(-2, 1), (0, 100_001), (5, -1), (2**64, 0)])],
                ["SetBreaker", 0, symbol, band, self.pick([0, 1, 1, 86_400, 86_401, 2**64 + 1])],
                ["SetLimit", 0, self.pick(LIMITS), limit, *scope],
                ["ChangeAccount", 0, account, None, None, self.funded(), self.chance(0.1)],
                *[self.transfer(account, listing, self.random.randint(-30, 30))] * 2,
                ["AddAccount", 0, self.pick(["ann", "", "_", "é1", "e" * 65])],
                ["AddInstrument", 0, self.pick(["A", "USD", "a", "N", "N" * 17]), 0, 0, band],
                ["ShowLeaderboard", 0, self.chance(0.7)],
            ]
        )

    def request(self, account, listing):
        symbol, count = listing.symbol, self.pick([0, 1, 3, MAX_INTEGER])
        kind, *fields = self.pick(
            [
                ["GetOrder", self.target(account)[0]],
                ["GetOpenOrders", self.pick([None, symbol])],
                ["GetDepth", symbol, count],
                ["GetTrades", symbol, count],
                ["GetStatistics", symbol],
                ["GetCandles", symbol, self.pick([1, 60, 3600])],
                ["GetBalance", self.pick(["", "", "ann"])],
                ["GetLeaderboard", count],
                self.pick([["GetInstruments"], ["GetAccounts"]]),
            ]
        )
        return [kind, self.pick([1, MAX_INTEGER]), *fields]


def _text(units, decimals):
    whole, fraction = divmod(abs(units), 10**decimals)
    return f"{'-' * (units < 0)}{whole}" + (f".{fraction:0{decimals}}" if decimals else "")


def record(kind, seed):
    flow = kind(seed)
    venue = ["USD", flow.cash_decimals]
    player, steps = Player(*venue), []
    for step in flow.steps():
        steps.append([step, player.take(*step)])
        flow.hear(steps[-1][1])
    return {"seed": seed, "venue": venue, "steps": steps}
