"""The circuit breaker: a trade that would move the price beyond a band starts a call instead."""

from mypy_extensions import i64

from gateway.engine.book.order import NO_PRICE
from gateway.engine.book.side import BookSide
from gateway.engine.market.market import Market
from gateway.engine.market.money import MILLION, share
from gateway.engine.market.tape import SECOND_US


def narrow(market: Market, opposite: BookSide, anchor: i64, reach: i64) -> i64:
    """Shorten an order's reach to the band around `anchor`, the price before this command."""
    if anchor == NO_PRICE:
        return reach
    width: i64 = share(anchor, market.band_ppm, MILLION)
    middle = opposite.rank(anchor)
    if opposite.best is not None and opposite.best.rank < middle - width:
        return opposite.best.rank - 1  # Even its first trade would be outside, on the near side.
    return min(reach, middle + width)


def trip(market: Market, now: i64) -> i64:
    """Start the breaker's call, and return the time at which it ends."""
    market.set_phase("call", halted=False)
    market.call_ends = now + market.call_s * SECOND_US
    return market.call_ends
