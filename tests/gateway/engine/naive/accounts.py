"""What an account owns and has earned, in exact fractions of whole units."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

CURRENCY = "USD"
CENT = Fraction(1, 100)


def rounded_up(amount):
    return math.ceil(amount / CENT) * CENT


def fee_on(value, rate_ppm):
    """In the venue's favour."""
    return rounded_up(value * rate_ppm / 1_000_000)


@dataclass
class Position:
    quantity: Fraction = Fraction(0)
    cost: Fraction = Fraction(0)  # Below zero for a short position, like the quantity.
    realised: Fraction = Fraction(0)

    def move(self, quantity, price):
        if quantity * self.quantity < 0:
            closed = min(quantity, -self.quantity, key=abs)
            average = self.cost / self.quantity
            its_cost = rounded_up(-closed * average)  # So the profit is rounded down.
            self.realised += -closed * price - its_cost
            self.cost -= its_cost
            self.quantity += closed
            quantity -= closed
        self.quantity += quantity
        self.cost += quantity * price


@dataclass
class Account:
    funded: bool = False
    suspended: bool = False
    fees: Fraction = Fraction(0)
    owned: Counter = field(default_factory=Counter)
    positions: dict = field(default_factory=lambda: defaultdict(Position))

    def settle(self, market, side, quantity, price, fee):
        bought = market.amount(quantity if side == "buy" else -quantity)
        self.owned[market.symbol] += bought
        self.owned[CURRENCY] -= bought * market.worth(price) + fee
        self.fees += fee
        self.positions[market.symbol].move(bought, market.worth(price))
