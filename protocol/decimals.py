"""Exact conversion between what people write, 100.50, and what the wire carries, 10050."""

import re
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal
from typing import Final

MAX_DIGITS: Final = 40  # Far beyond any real amount, and small enough that arithmetic stays quick.

EXACT: Final = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN)
"""For sums and products of Decimals, which the caller's own context might round."""

_PLAIN: Final = re.compile(r"([+-]?)([0-9]*)(?:\.([0-9]*))?")


class DecimalError(ValueError):
    """The value is no decimal number."""


class PrecisionError(DecimalError):
    """The value has more decimal places than its unit, and nothing is ever rounded."""


def to_units(value: Decimal | str | int, decimals: int) -> int:
    """Count `value` in its last decimal place: `to_units("100.5", 2)` is 10050."""
    text = plain_text(value)
    match = _PLAIN.fullmatch(text)
    if match is None or not (match[2] or match[3]):
        raise DecimalError(f"{text[:MAX_DIGITS]!r} is not a decimal number such as 100.50")
    whole, fraction = match[2], (match[3] or "").rstrip("0")
    if len(whole) > MAX_DIGITS:
        raise DecimalError(f"a number may have at most {MAX_DIGITS} digits")
    if len(fraction) > decimals:
        raise PrecisionError(f"{text[:MAX_DIGITS]} has more than {decimals} decimal places")
    return int(f"{match[1]}0{whole}{fraction.ljust(decimals, '0')}")


def to_text(units: int, decimals: int) -> str:
    """`to_text(10050, 2)` is "100.50"."""
    if decimals == 0:
        return str(units)
    digits = str(abs(units)).zfill(decimals + 1)
    return f"{'-' if units < 0 else ''}{digits[:-decimals]}.{digits[-decimals:]}"


def to_short_text(units: int, decimals: int, keep: int = 2) -> str:
    """As `to_text`, without the trailing zeros beyond `keep` places."""
    while decimals > keep and units % 10 == 0:
        units //= 10
        decimals -= 1
    return to_text(units, decimals)


def average_text(total: int, weight: int, decimals: int) -> str | None:
    """An average price, `total / weight`, to four more places than a price has, rounded half up."""
    if weight == 0:
        return None
    return to_short_text((total * 20_000 + weight) // (2 * weight), decimals + 4, decimals)


def to_decimal(units: int, decimals: int) -> Decimal:
    return Decimal(to_text(units, decimals))


def places(value: Decimal | str | int) -> int:
    """How many decimal places it is written with: `places("0.050")` is 3."""
    return len(plain_text(value).partition(".")[2])


def plain_text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise DecimalError(f"give a Decimal, a string or an int, not {value!r}: it must be exact")
    number = Decimal(value)
    if number.is_finite() and abs(number.adjusted()) > MAX_DIGITS:
        raise DecimalError(f"a number may have at most {MAX_DIGITS} digits")
    return format(number, "f")
