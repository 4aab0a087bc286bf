"""Seeded flows of everything that can happen to a venue, on few prices so that orders meet."""

import os
from random import Random
from typing import NamedTuple, get_args

from msgspec.structs import replace

from protocol import commands
from protocol.decimals import to_text, to_units
from protocol.values import LimitName, MarkKind, SelfTrade
from tests.support.orders import OPERATOR, SECOND_US, TRADERS, Desk, order

LISTINGS = {
    each.symbol: each
    for each in (
        commands.AddInstrument(0, "DEMO", 2, 0),
        commands.AddInstrument(0, "ALT", 2, 0, tick=5, lot=10),
        commands.AddInstrument(0, "SHARED", 2, 0, lot=2, base="DEMO", allocation="pro_rata"),
        commands.AddInstrument(0, "ALT-DEMO", 2, 0, tick=3, base="ALT", quote="DEMO"),
        commands.AddInstrument(0, "GEM-ALT", 1, 1, base="GEM", quote="ALT", allocation="pro_rata"),
        commands.AddInstrument(0, "USD-GEM", 2, 0, base="USD", quote="GEM"),
    )
}
STEPS = {symbol: (each.tick, each.lot) for symbol, each in LISTINGS.items()}
PLAIN_SYMBOLS = ("DEMO", "ALT")
PLAIN_MIXES = (["DEMO"], ["ALT"], ["DEMO", "DEMO", "ALT"])
MIXES = (
    *PLAIN_MIXES,
    ["SHARED"],
    ["DEMO", "SHARED", "ALT-DEMO"],
    ["ALT-DEMO", "GEM-ALT", "GEM-ALT", "ALT-DEMO", "DEMO"],
    ["USD-GEM", "GEM-ALT", "ALT"],
)
FEES = ((0, 0), (-1500, 2500), (70_000, 333), (100_000, 100_000))
WAYS_ON = {"call": "uncross", "halted": "resume", "closed": "resume", "continuous": "auction"}


def seeds(quick):
    """`TEST_SEEDS=0:5000` asks for a longer run, and `TEST_SEEDS=17:18` for one seed."""
    return range(*map(int, os.environ.get("TEST_SEEDS", f"0:{quick}").split(":")))


def new_desk():
    desk = Desk()
    for listing in list(LISTINGS.values())[1:]:
        desk.engine.administer(listing)
    return desk


class Step(NamedTuple):
    """A call to a `Desk`, or to anything else with its `send`, `advance` and `set_calendar`."""

    method: str
    arguments: tuple

    def take(self, venue):
        getattr(venue, self.method)(*self.arguments)

    @property
    def command(self):
        return self.arguments[1] if self.method == "send" else None


class Flow:
    """`with_money` adds transfers, funded accounts and risk limits, and `with_rounds` the commands
    of a competition. A flow trades one of `mixes`, and may have a bent for what is otherwise rare.
    """

    def __init__(self, seed, with_money=False, mixes=MIXES, with_rounds=False):
        self.random = Random(seed)
        self.pick = self.random.choice
        self.desk = new_desk()
        self.with_money = with_money
        self.with_rounds = with_rounds
        self.now = SECOND_US
        self.day = 0
        self.spread = self.pick([2, 4, 8])
        self.symbols = self.pick(mixes)
        self.scale = 1 if with_money else self.pick([1, 1, 1, 1, 2 * 10**13])
        self.bent = self.pick(["", "", "stops", "tight cash" if with_money else ""])

    def run(self, count):
        """Take steps on `desk`, and yield each when it is done."""
        opening = [Step("advance", (self.now,))]
        opening += [Step("send", (OPERATOR, command)) for command in self.preparations()]
        for number in range(count):
            step = opening[number] if number < len(opening) else self.step()
            if step.command:
                step.command.number = number
            step.take(self.desk)
            yield step

    def preparations(self):
        if self.chance(0.8 if self.bent == "stops" else 0.4):
            yield commands.SetBreaker(0, self.symbols[0], 5000 * self.spread, 1)
        for account in TRADERS[:2] if self.with_money else ():
            yield commands.ChangeAccount(0, account, funded=True)
            yield commands.Transfer(0, account, "USD", self.pick(["15", "40", "300", "3000"]))
            for asset, amount in (("DEMO", "40"), ("ALT", "400"), ("GEM", "40")):
                yield commands.Transfer(0, account, asset, amount)
        if self.with_money:
            fees = (33_333, 33_333) if self.bent == "tight cash" else self.pick(FEES)
            yield commands.SetFees(0, self.symbols[0], *fees)

    def chance(self, probability):
        return self.random.random() < probability

    def step(self):
        account, symbol = self.pick(TRADERS), self.pick(self.symbols)
        if self.chance(0.07):
            self.now += self.pick([1, SECOND_US // 2, SECOND_US, 40 * SECOND_US])
            return Step("advance", (self.now,))
        if self.chance(0.008):
            self.day += self.chance(0.4)
            return Step(
                "set_calendar", (str(self.day), self.pick(["call", "continuous", "closed"]))
            )
        if self.chance(0.03 if self.desk.statistics(symbol).phase == "continuous" else 0.13):
            return Step("send", (OPERATOR, self.phase_change(symbol)))
        if self.chance(0.05):
            return Step("send", (OPERATOR, self.setting(account, symbol)))
        if self.bent == "tight cash" and self.chance(0.2):
            top_up = commands.Transfer(0, account, LISTINGS[symbol].quote or "USD", "100")
            bids = [each for each in self.desk.open_orders(account) if each.side == "buy"]
            return Step("send", (OPERATOR, self.tightening(account, symbol) if bids else top_up))
        if self.with_money and self.chance(0.12 if self.bent == "stops" else 0.06):
            return Step("send", (OPERATOR, self.money_matter(account, symbol)))
        if self.with_rounds and self.chance(0.04):
            return Step("send", (OPERATOR, self.round_matter(symbol)))
        [make] = self.random.choices([self.submit, self.submit_oco, self.amendment], [68, 8, 24])
        return Step("send", (account, make(account, symbol)))

    def price(self, symbol):
        if self.chance(0.005):
            return self.pick([0, -5, 501, 10**15 + 5])
        return STEPS[symbol][0] * (100 + self.random.randint(-self.spread, self.spread))

    def quantity(self, symbol, most=12):
        if self.chance(0.01):
            return self.pick([0, -10, 15, 10**9, 10**9 + 10, 9 * 10**15, 2**53 + 8])
        if self.chance(0.003):
            return 3001 * STEPS[symbol][1]
        return self.scale * STEPS[symbol][1] * self.random.randint(1, most)

    def submit(self, account, symbol):
        price = None if self.chance(0.3 if self.bent == "stops" else 0.15) else self.price(symbol)
        options = {
            "tif": (0.25, self.pick(["ioc", "fok", "day"])),
            "client_id": (0.2, self.pick("abc")),
            "stp": (0.5, self.pick(get_args(SelfTrade))),
            "post_only": (0.06, True),
            "display": (0.2, self.quantity(symbol, 3)),
            "stop": (0.4 if self.bent == "stops" else 0.15 if price else 0.3, self.price(symbol)),
            "trail": (0.03 if price else 0.15, self.trail(symbol)),
            "spend": (0.04 if price else 0.2, self.spend(symbol)),
            "expires": (0.08, self.now + self.pick([0, 1, SECOND_US, 60 * SECOND_US])),
            "to_limit": (0.01 if price else 0.3, True),
        }
        chosen = {name: value for name, (odds, value) in options.items() if self.chance(odds)}
        if self.chance(0.4 if chosen.get("tif") == "ioc" else 0.005):
            chosen["min_quantity"] = self.quantity(symbol, 6)
        named = "NONE" if self.chance(0.005) else symbol
        quantity = 0 if "spend" in chosen and self.chance(0.95) else self.quantity(symbol)
        return order(self.pick(["buy", "sell"]), quantity, price, symbol=named, **chosen)

    def trail(self, symbol):
        if self.chance(0.05):
            return self.pick([0, -15, 7, 100 * STEPS[symbol][0], 10**15 + 5])
        return STEPS[symbol][0] * self.random.randint(1, self.spread)

    def spend(self, symbol):
        if self.chance(0.05):
            return self.pick(["0", "-1", "0.01", "1.001", "much", "9" * 20])
        tick, lot = STEPS[symbol]
        return to_text(self.scale * tick * lot * self.random.randint(50, 1200), 2)

    def submit_oco(self, account, symbol):
        """Any order's terms, so that some do not suit a pair."""
        like = self.submit(account, symbol)
        terms = like.terms and replace(like.terms, stop=None) if self.chance(0.95) else like.terms
        price, stop = sorted([self.price(symbol), self.price(symbol)], reverse=like.side == "sell")
        stop = None if self.chance(0.9 if terms and terms.trail else 0.01) else stop
        prices = price, stop, self.pick([None, self.price(symbol)])
        names = like.client_id, self.pick(["", "", "", "c"])
        deal = symbol, like.side, self.quantity(symbol), *prices, like.tif
        return commands.SubmitOco(0, *deal, *names, terms)

    def amendment(self, account, symbol):
        if self.chance(0.05):
            return commands.CancelAll(
                0, self.pick([None, symbol]), self.pick([None, "buy", "sell"])
            )
        owner = account if self.chance(0.9) else self.pick(TRADERS)
        name = self.pick([1, "a", ""])
        if orders := self.desk.open_orders(owner):
            target = self.pick(orders)
            name = target.client_id or target.order_id
            symbol = target.symbol if self.chance(0.9) else symbol
        if self.chance(0.25):
            return commands.Cancel(0, name)
        quantity = self.quantity(symbol) if self.chance(0.75) else None
        price = self.price(symbol) if self.chance(0.5) else None
        return commands.Modify(0, name, quantity, price, self.pick([None, symbol]))

    def phase_change(self, symbol):
        action = self.pick(["auction", "uncross", "halt", "resume", "close"])
        if self.chance(0.6):
            action = WAYS_ON[self.desk.statistics(symbol).phase]
        reference = STEPS[symbol][0] * self.random.randint(95, 105) if self.chance(0.3) else None
        return commands.ChangePhase(0, symbol, action, reference)

    def setting(self, account, symbol):
        fees = self.pick(FEES)
        if self.chance(0.2):
            fees = self.pick([(-2500, 2500), (-2501, 2500), (0, 100_001), (5, -1)])
        suspended = not self.desk.balance(account).suspended and self.chance(0.2)
        return self.pick(
            [
                commands.SetFees(0, symbol, *fees),
                commands.SetBreaker(0, symbol, self.pick([0, 10_000, 25_000]), self.pick([1, 5])),
                commands.ChangeAccount(0, account, suspended=suspended),
            ]
        )

    def round_matter(self, symbol):
        price = STEPS[symbol][0] * self.random.randint(95, 105) if self.chance(0.7) else None
        return self.pick(
            [
                *(commands.SetMark(0, symbol, price, kind) for kind in get_args(MarkKind)),
                commands.NewRound(0),
                commands.SetRoundClock(0, self.pick([None, 1, 60])),
                commands.AllowSelfTrades(0, self.chance(0.4)),
            ]
        )

    def tightening(self, account, symbol):
        """Withdraw all that is free, or a little less, so that every cent of a hold counts."""
        asset = LISTINGS[symbol].quote or "USD"
        owned = [each for each in self.desk.balance(account).assets if each.asset == asset]
        free = sum(to_units(each.total, 2) - to_units(each.held, 2) for each in owned)
        return commands.Transfer(0, account, asset, to_text(self.pick([-1, 0, 0, 1]) - free, 2))

    def money_matter(self, account, symbol):
        limit = self.pick(get_args(LimitName)), self.pick([None, None, "2", "4", "10.5", "100"])
        return self.pick(
            [
                commands.Transfer(0, account, "USD", to_text(self.random.randint(-9000, 9000), 2)),
                commands.Transfer(0, account, symbol, str(self.random.randint(-40, 40))),
                self.tightening(account, symbol),
                commands.ChangeAccount(0, account, funded=self.chance(0.8)),
                commands.SetLimit(0, *limit, self.pick(["", account]), self.pick(["", symbol])),
            ]
        )
