"""Exact arithmetic on amounts of any size, which is quick for those that fit a machine word."""

from typing import Final

from mypy_extensions import i64

from protocol.decimals import to_short_text

MILLION: Final = 1_000_000

_WORD: Final = 2**61
_SAFE_PRODUCT: Final = 2.0**108
_SAFE_QUOTIENT: Final = 2.0**60


def product(one: int, other: int) -> int:
    if -_WORD < one < _WORD and -_WORD < other < _WORD:
        first: i64 = one
        second: i64 = other
        if -_SAFE_QUOTIENT < float(one) * float(other) < _SAFE_QUOTIENT:
            return int(first * second)
    return one * other


def share(amount: int, part: int, whole: int) -> int:
    """`amount * part // whole`, without making the product where that would be a Python object."""
    if -_WORD < amount < _WORD and -_WORD < part < _WORD and -_WORD < whole < _WORD:
        size = float(amount) * float(part)
        if abs(size) < _SAFE_PRODUCT and abs(size) < _SAFE_QUOTIENT * abs(float(whole)):
            return _corrected(int(size / float(whole)), amount, part, whole)
    return amount * part // whole


def fee(value: int, rate_ppm: int) -> int:
    """Rounded in the venue's favour: a fee up, a rebate towards zero."""
    return -share(-value, rate_ppm, MILLION) if rate_ppm else 0


def money_text(units: int, decimals: int) -> str:
    if units == 0 and decimals >= 2:
        return "0.00"  # A quick way, since every order that has not traded shows this.
    return to_short_text(units, decimals)


def _corrected(estimate: i64, amount: i64, part: i64, whole: i64) -> int:
    """Compiled, both products may wrap. Their difference is small, so it is right all the same."""
    return int(estimate + (amount * part - estimate * whole) // whole)
