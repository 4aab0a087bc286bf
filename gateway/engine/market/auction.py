"""Call auctions: finding the one price, and trading at it."""

from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.book.side import BookSide
from gateway.engine.market.market import Market
from gateway.engine.orders import lifecycle
from gateway.engine.orders.trades import trade
from gateway.engine.state import State

Crossing = tuple[int, int, int]
"""Price, volume and surplus, which is positive when buyers are left over."""


def equilibrium(market: Market, reference: int) -> Crossing:
    """What an uncross would trade now. The volume is 0 if nothing would."""
    prices = sorted(
        {*_within_reach(market.bids, market.asks), *_within_reach(market.asks, market.bids)}
    )
    if market.bids.best is None and market.asks.best is None and reference != NO_PRICE:
        prices = [reference]
    demand = _cumulative(market.bids, prices[::-1])[::-1]
    supply = _cumulative(market.asks, prices)
    crossings = [
        (price, min(demand[index], supply[index]), demand[index] - supply[index])
        for index, price in enumerate(prices)
    ]
    volume = max([crossing[1] for crossing in crossings], default=0)
    if volume == 0:
        return NO_PRICE, 0, 0
    largest = [crossing for crossing in crossings if crossing[1] == volume]
    surplus = min([abs(crossing[2]) for crossing in largest])
    return _break_tie([crossing for crossing in largest if abs(crossing[2]) == surplus], reference)


def uncross(state: State, market: Market, reference: int) -> Crossing:
    """Trade at the equilibrium and cancel the market orders left. The caller sets the phase."""
    crossing = equilibrium(market, reference or market.last_price)
    price, volume, _ = crossing
    buy = sell = None
    while volume:
        # An order stays in hand until it is done, though an iceberg's refill moves it back.
        buy = buy if buy is not None and buy.open else _front(market.bids)
        sell = sell if sell is not None and sell.open else _front(market.asks)
        quantity = min(buy.open, sell.open)
        trade(state, buy, sell, price, quantity)
        volume -= quantity
    for side in (market.bids, market.asks):
        while side.market_orders.first is not None:
            lifecycle.cancel(state, side.market_orders.first, "unfilled")
    return crossing


def _within_reach(side: BookSide, other: BookSide) -> list[int]:
    """A side's prices that anything opposite would trade at. The rest of the book costs nothing."""
    prices: list[int] = []
    level = side.best
    while level is not None and (other.market_orders.orders or other.crosses(level.price)):
        prices.append(level.price)
        level = level.next_with_orders()
    return prices


def _cumulative(side: BookSide, prices: list[int]) -> list[int]:
    """How much of a side trades at each price. The prices run from its best to its worst."""
    totals: list[int] = []
    total = side.market_orders.quantity
    level = side.best
    for price in prices:
        while level is not None and level.rank <= side.rank(price):
            total += level.quantity + level.reserve
            level = level.next_with_orders()
        totals.append(total)
    return totals


def _break_tie(candidates: list[Crossing], reference: int) -> Crossing:
    if all(surplus < 0 for _, _, surplus in candidates):
        return candidates[0]
    if reference == NO_PRICE or all(surplus > 0 for _, _, surplus in candidates):
        return candidates[-1]
    return min(candidates[::-1], key=lambda crossing: abs(crossing[0] - reference))


def _front(side: BookSide) -> Order:
    level = side.market_orders if side.market_orders.orders else side.best
    assert level is not None and level.first is not None
    return level.first
