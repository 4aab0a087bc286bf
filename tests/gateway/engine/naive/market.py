"""An instrument's orders as one list, and what can be read from it."""

from dataclasses import dataclass, field
from fractions import Fraction

from protocol.commands import Terms


@dataclass(eq=False)
class Order:
    account: str
    client_id: str
    symbol: str
    side: str
    price: int | None
    open: int
    tif: str
    terms: Terms
    id: int
    filled: int = 0
    peak: int = 0  # What is left of an iceberg's current peak.
    state: str = "accepted"
    linked: int | None = None  # The other order of its pair.
    best: int | None = None  # The best trade since a stop was placed,
    first_stop: int | None = None  # and its stop price then.
    is_due: bool = False  # A trade has reached its stop price.
    budget: Fraction | None = None  # What a funded market buy holds for its sweep,
    spent: Fraction = Fraction(0)  # and the value of its fills.

    @property
    def waiting(self):
        return self.state == "waiting"

    @property
    def shown(self):
        return min(self.open, self.peak) if self.terms.display else self.open

    def accepts(self, price):
        if self.price is None:
            return True
        return price <= self.price if self.side == "buy" else price >= self.price

    @property
    def group(self):
        """The same for both orders of a pair."""
        return min(self.id, self.linked or self.id)

    @property
    def stop(self):
        if self.terms.stop is not None or None in (self.terms.trail, self.best):
            return self.terms.stop
        return self.best + (self.terms.trail if self.side == "buy" else -self.terms.trail)

    @property
    def judged_price(self):
        return self.price or self.first_stop

    def is_fired_by(self, price):
        return price >= self.stop if self.side == "buy" else price <= self.stop

    def see_trade(self, price):
        self.best = (min if self.side == "buy" else max)(self.best or price, price)
        self.is_due |= self.is_fired_by(price)


@dataclass
class Market:
    symbol: str
    price_decimals: int
    quantity_decimals: int
    tick: int
    lot: int
    base: str
    quote: str
    allocation: str
    book: list = field(default_factory=list)  # Both sides, in the order of joining.
    last: int | None = None
    real: int | None = None  # The last trade between two accounts in this round.
    reference: int | None = None  # The operator's, until the next real trade,
    last_reference: int | None = None  # and for the next round.
    marks: dict = field(default_factory=dict)  # By kind.
    settled: bool = False
    phase: str = "continuous"
    halted: bool = False
    call_ends: int | None = None
    maker_ppm: int = 0
    taker_ppm: int = 0
    band_ppm: int = 0
    call_s: int = 0

    @property
    def public_phase(self):
        return "halted" if self.halted else self.phase

    @property
    def fixed(self):
        kinds = ("hidden", "shown", "house") if self.settled else ("shown",)
        return next(filter(None, map(self.marks.get, kinds)), None)

    @property
    def mark(self):
        return self.fixed or self.real

    @property
    def collar_anchor(self):
        return self.fixed or self.reference or self.real

    @property
    def highest_ppm(self):
        return max(self.maker_ppm, self.taker_ppm)

    def amount(self, quantity):
        return Fraction(quantity, 10**self.quantity_decimals)

    def worth(self, price):
        return Fraction(price, 10**self.price_decimals)

    def value(self, quantity, price):
        return self.amount(quantity) * self.worth(price)

    def queue(self, side):
        """Market orders, then the best price. The sort is stable, so the oldest comes first."""
        sign = -1 if side == "buy" else 1
        orders = [order for order in self.book if order.side == side]
        return sorted(
            orders, key=lambda order: (order.price is not None, sign * (order.price or 0))
        )

    def facing(self, side):
        return self.queue("sell" if side == "buy" else "buy")

    def depth(self, side):
        levels = {}
        for order in self.queue(side):
            if order.price is not None:
                levels.setdefault(order.price, []).append(order.shown)
        return [(price, sum(shown), len(shown)) for price, shown in levels.items()]

    def shares(self, orders, quantity):
        """Pro rata."""
        total = sum(order.shown for order in orders)
        quantity = min(quantity, total)
        shares = {each: quantity * each.shown // total // self.lot * self.lot for each in orders}
        for order in orders:
            shares[order] += min(quantity - sum(shares.values()), order.shown - shares[order])
        return {order: share for order, share in shares.items() if share}

    def is_in_band(self, price, anchor):
        if not self.band_ppm or anchor is None:
            return True
        return abs(price - anchor) * 1_000_000 <= anchor * self.band_ppm

    def crossing_at(self, price):
        demand = sum(order.open for order in self.queue("buy") if order.accepts(price))
        supply = sum(order.open for order in self.queue("sell") if order.accepts(price))
        return price, min(demand, supply), demand - supply

    def equilibrium(self, reference):
        """Price, volume and surplus."""
        prices = {order.price for order in self.book} - {None} or {reference} - {None}
        crossings = [each for each in map(self.crossing_at, sorted(prices)) if each[1]]
        if not crossings:
            return None, 0, 0
        best = max((volume, -abs(surplus)) for _, volume, surplus in crossings)
        tied = [each for each in crossings if (each[1], -abs(each[2])) == best]
        if all(surplus < 0 for _, _, surplus in tied):
            return tied[0]
        if all(surplus > 0 for _, _, surplus in tied) or reference is None:
            return tied[-1]
        return min(tied, key=lambda each: (abs(each[0] - reference), -each[0]))
