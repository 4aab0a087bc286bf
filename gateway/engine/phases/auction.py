"""Call auctions: finding the one price, and trading at it."""

from mypy_extensions import i64

from gateway import work
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.book.side import BookSide, Level
from gateway.engine.market.market import Market
from gateway.engine.orders import lifecycle
from gateway.engine.orders.trades import trade
from gateway.engine.phases import own_orders
from gateway.engine.state import State
from gateway.engine.valuation import marking
from gateway.engine.wire.words import UNFILLED

Crossing = tuple[int, int, int]
"""Price, volume and surplus, which is positive when buyers are left over."""

Quantities = dict[tuple[bool, int], int]
"""By whether they buy, and by price."""


def equilibrium(state: State, market: Market, reference: i64) -> Crossing:
    """What an uncross would trade now. The volume is 0 if nothing would."""
    return _equilibrium(state, market, reference, {})


def _equilibrium(state: State, market: Market, reference: i64, less: Quantities) -> Crossing:
    bids, asks = _within_reach(market.bids, market.asks), _within_reach(market.asks, market.bids)
    state.work += (len(bids) + len(asks)) // work.LISTED_PER_UNIT
    demand, supply = market.bids.market_orders.quantity, market.asks.market_orders.quantity
    demand -= sum([size for (buys, _), size in less.items() if buys])
    supply -= less.get((False, NO_PRICE), 0)
    best = _Candidates(reference)
    if market.bids.best is None and market.asks.best is None and reference != NO_PRICE:
        best.consider(reference, demand, supply)
    for level in bids:
        demand += level.quantity + level.reserve
    asks.reverse()
    while bids or asks:  # From the lowest price up, at which demand falls and supply rises.
        bid_is_lower = len(bids) > 0 and (not asks or bids[-1].price < asks[-1].price)
        price = bids[-1].price if bid_is_lower else asks[-1].price
        offered, wanted = _take_at(asks, price), _take_at(bids, price)
        if less:
            offered -= less.get((False, price), 0)
            wanted -= less.get((True, price), 0)
        supply += offered
        if offered or wanted:
            best.consider(price, demand, supply)
        demand -= wanted
    return best.choice()


def uncross(state: State, market: Market, reference: i64) -> Crossing:
    """Trade at the equilibrium and cancel the market orders left. The caller sets the phase."""
    bids, asks, marks = market.bids, market.asks, market.marks
    if not state.allows_self_trades:
        crossed = _within_reach(bids, asks) + _within_reach(asks, bids)
        own_orders.cancel_crossed(state, [bids.market_orders, asks.market_orders, *crossed])
    reference = reference or marks.last_trade
    crossing = equilibrium(state, market, reference)
    price, volume, _ = crossing
    overlap = own_orders.overlap(state, market, volume)
    if overlap:  # The mark is the price that there would have been without it.
        mark = _equilibrium(state, market, reference or price, overlap)[0]
        marks.in_uncross = True
        marks.all_wash = sum(overlap.values()) == 2 * int(volume)
        if not marks.all_wash:
            marking.set_real(state, market, mark or price, "")
        marks.update()
    buy: Order | None = None
    sell: Order | None = None
    while volume:
        # An order stays in hand until it is done, though an iceberg's refill moves it back.
        buy = buy if buy is not None and buy.open else _front(market.bids)
        sell = sell if sell is not None and sell.open else _front(market.asks)
        quantity = min(buy.open, sell.open)
        trade(state, buy, sell, price, quantity)
        volume -= quantity
    marks.in_uncross = False
    marks.update()
    for side in (bids, asks):
        while side.market_orders.first is not None:
            lifecycle.cancel(state, side.market_orders.first, UNFILLED, 0)
    return crossing


class _Candidates:
    """Keeps, of rising prices, those with the largest volume and then the smallest surplus."""

    def __init__(self, reference: i64) -> None:
        self._reference = reference
        self._volume: i64 = 0
        self._surplus: i64 = 0
        self._lowest: Crossing = (NO_PRICE, 0, 0)
        self._highest: Crossing = (NO_PRICE, 0, 0)
        self._closest: Crossing = (NO_PRICE, 0, 0)

    def consider(self, price: i64, demand: i64, supply: i64) -> None:
        volume, surplus = min(demand, supply), _gap(demand, supply)
        crossing: Crossing = (price, volume, demand - supply)
        if volume > self._volume or (volume == self._volume and surplus < self._surplus):
            self._volume, self._surplus = volume, surplus
            self._lowest = self._highest = self._closest = crossing
        elif volume and volume == self._volume and surplus == self._surplus:
            self._highest = crossing
            if _gap(price, self._reference) <= _gap(self._closest[0], self._reference):
                self._closest = crossing

    def choice(self) -> Crossing:
        if self._lowest[2] < 0:  # Sellers are left over at every one.
            return self._lowest
        if self._highest[2] > 0 or self._reference == NO_PRICE:
            return self._highest
        return self._closest


def _gap(one: i64, other: i64) -> i64:
    return one - other if one > other else other - one


def _within_reach(side: BookSide, other: BookSide) -> list[Level]:
    """A side's levels that anything opposite would trade at. The rest of the book costs nothing."""
    levels: list[Level] = []
    level = side.best
    while level is not None and (other.market_orders.orders or other.crosses(level.price)):
        levels.append(level)
        level = level.next_with_orders()
    return levels


def _take_at(levels: list[Level], price: i64) -> i64:
    """Drop the last level if it has this price, and give its whole quantity."""
    if not levels or levels[-1].price != price:
        return 0
    level = levels.pop()
    return level.quantity + level.reserve


def _front(side: BookSide) -> Order:
    level = side.market_orders if side.market_orders.orders else side.best
    assert level is not None and level.first is not None
    return level.first
