"""Icebergs, which show one peak at a time."""

from typing import Final

from mypy_extensions import i64

from gateway.engine.book.order import Order
from gateway.engine.errors import Refused
from gateway.engine.market.market import Market

MAX_PEAKS: Final = 1000  # Each peak is a trade, so this bounds the work of sweeping one order.


def check_peaks(market: Market, quantity: i64, display: i64) -> None:
    if (quantity - 1) // MAX_PEAKS >= display:
        raise Refused(
            "too_many_peaks",
            f"an iceberg may have at most {MAX_PEAKS} peaks, and {market.quantity_text(quantity)} "
            f"shown {market.quantity_text(display)} at a time has more",
        )


def peak(order: Order, used: i64) -> i64:
    """Return the quantity that an order shows, after `used` has traded from its peaks.

    An order that is no iceberg shows all that is open.
    """
    display = order.terms.display
    return min(order.open, display - used % display) if display else order.open


def refill(order: Order, traded: i64) -> None:
    """Take a trade that uses up the peak, and show the next peak at the back of the level."""
    beyond_peak = traded - order.shown
    order.side.remove(order)
    order.open -= traded
    order.side.add(order, peak(order, beyond_peak))
