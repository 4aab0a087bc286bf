"""What an account owns and has earned, in exact fractions of whole units."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

CURRENCY = "USD"
CENT = Fraction(1, 100)  # Every asset is counted in these.


def rounded_up(amount):
    return math.ceil(amount / CENT) * CENT


def rounded_down(amount):
    return math.floor(amount / CENT) * CENT


def fee_on(value, rate_ppm):
    """In the venue's favour."""
    return rounded_up(value * rate_ppm / 1_000_000)


class Prices:
    """What each asset is worth in the currency, at the instruments' marks."""

    def __init__(self, markets):
        self.ways = {CURRENCY: []}  # From an asset to the currency, as rates of exchange.
        traded = [market for market in markets if market.mark]
        for _ in traded:
            known = dict(self.ways)
            for market in traded:
                rate = market.worth(market.mark)
                if market.quote in known:
                    self.ways.setdefault(market.base, [rate, *known[market.quote]])
                if market.base in known:
                    self.ways.setdefault(market.quote, [1 / rate, *known[market.base]])

    def worth(self, asset, amount):
        for rate in self.ways.get(asset, [0]):
            amount = math.trunc(amount * rate / CENT) * CENT
        return amount


@dataclass
class Position:
    quantity: Fraction = Fraction(0)
    cost: Fraction = Fraction(0)  # Below zero for a short position, like the quantity.
    realised: Fraction = Fraction(0)

    def move(self, quantity, worth):
        if quantity * self.quantity < 0:
            closed = min(quantity, -self.quantity, key=abs)
            its_cost = -closed * self.cost / self.quantity
            its_worth = worth * closed / quantity
            profit = rounded_down(-its_worth - its_cost)
            self.realised += profit
            worth += profit
        self.quantity += quantity
        self.cost += worth


@dataclass
class Account:
    funded: bool = False
    suspended: bool = False
    fees: Fraction = Fraction(0)  # In the currency.
    put_in: Fraction = Fraction(0)  # What its deposits were worth, less its withdrawals.
    has_traded: bool = False  # In this round.
    traded_unpriced: bool = False  # Its profit then has no stated split by asset.
    owned: Counter = field(default_factory=Counter)
    deposited: Counter = field(default_factory=Counter)
    brought: Counter = field(default_factory=Counter)  # The same, as this round has them.
    positions: dict = field(default_factory=lambda: defaultdict(Position))

    def transfer(self, prices, asset, amount):
        self.deposited[asset] += amount
        self.brought[asset] += amount
        self.put_in += prices.worth(asset, amount)
        self._move(asset, amount, prices.worth(asset, amount))

    def value_at_first_price(self, prices, asset):
        self.put_in += prices.worth(asset, self.brought[asset])
        self.positions[asset].cost = prices.worth(asset, self.owned[asset])

    def settle(self, prices, market, bought, paid, fee):
        worth = bought if market.base == CURRENCY else prices.worth(market.quote, paid)
        fee_worth = prices.worth(market.quote, fee)
        self.traded_unpriced |= market.quote not in prices.ways
        self.has_traded = True
        self.fees += fee_worth
        self._move(market.base, bought, worth)
        self._move(market.quote, -paid - fee, -worth - fee_worth)

    def start_afresh(self):
        kept = {
            asset: max(each, 0) if self.funded else each for asset, each in self.deposited.items()
        }
        self.owned, self.fees, self.put_in = Counter(kept), 0, kept.get(CURRENCY, 0)
        self.has_traded = self.traded_unpriced = False
        self.positions.clear()
        for asset in kept.keys() - {CURRENCY}:
            self.positions[asset].quantity = kept[asset]
        self.brought = Counter(kept)

    def profit(self, prices):
        return sum(prices.worth(*each) for each in self.owned.items()) - self.put_in

    def _move(self, asset, amount, worth):
        self.owned[asset] += amount
        if asset != CURRENCY:
            self.positions[asset].move(amount, worth)
