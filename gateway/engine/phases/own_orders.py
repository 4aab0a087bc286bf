"""An account's orders that cross each other in a call, where no incoming order meets them."""

from gateway import work
from gateway.engine.accounts.account import Account
from gateway.engine.book.order import NO_PRICE, oldest_first
from gateway.engine.book.side import BookSide, Level
from gateway.engine.market.market import Market
from gateway.engine.orders import lifecycle
from gateway.engine.state import State
from gateway.engine.valuation import marking
from gateway.engine.wire.words import SELF_TRADE
from protocol.values import MAX_INTEGER


def cancel_crossed(state: State, levels: list[Level]) -> None:
    """Cancel each order that crosses an older one of its account, where that is forbidden."""
    orders = [order for level in levels for order in level.queue()]
    state.work += len(orders) // work.LISTED_PER_UNIT
    bids: dict[Account, int] = {}  # The best prices of the orders that stay.
    asks: dict[Account, int] = {}
    for order in oldest_first(orders):
        account, price = order.account, int(order.price)
        if account.may_self_trade or order.open == 0:
            continue
        bid, ask = bids.get(account, -1), asks.get(account, MAX_INTEGER + 1)
        if order.side.buys:
            bid = max(bid, MAX_INTEGER if price == NO_PRICE else price)
        else:
            ask = min(ask, price)
        if bid >= ask:
            lifecycle.cancel(state, order, SELF_TRADE, 0)
        else:
            bids[account], asks[account] = bid, ask


def overlap(state: State, market: Market, volume: int) -> dict[tuple[bool, int], int]:
    """What accounts would both buy and sell in an uncross, by whether it buys and by price."""
    buys, sells = _executed(market.bids, volume), _executed(market.asks, volume)
    found: dict[tuple[bool, int], int] = {}
    for account, bought in buys.items():
        if account not in sells or marking.counts(state, market, account):
            continue
        both = min(sum([size for _, size in bought]), sum([size for _, size in sells[account]]))
        for is_buy, pieces in ((True, bought), (False, sells[account])):
            left = both
            for price, size in pieces:
                found[is_buy, price] = found.get((is_buy, price), 0) + min(size, left)
                left -= min(size, left)
    return found


def _executed(side: BookSide, volume: int) -> dict[Account, list[tuple[int, int]]]:
    """Each account's prices and quantities among the first `volume` of a side."""
    pieces: dict[Account, list[tuple[int, int]]] = {}
    level: Level | None = side.market_orders
    while level is not None and volume:
        order = level.first
        while order is not None and volume:
            size = min(int(order.open), volume)
            pieces.setdefault(order.account, []).append((int(order.price), size))
            volume -= size
            order = order.behind
        level = side.best if level is side.market_orders else level.next_with_orders()
    return pieces
