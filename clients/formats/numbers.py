"""Numbers as programs hold them, numpy's too. The caller's decimal context plays no part."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Final, Literal, SupportsFloat

from protocol.decimals import EXACT, MAX_DIGITS, DecimalError, plain_text, to_units

Number = Decimal | str | int | SupportsFloat
Direction = Literal["nearest", "down", "up"]

_EXPONENTIAL: Final = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)[eE][+-]?[0-9]{1,4}")
_ROUNDINGS: Final = {"nearest": round, "down": math.floor, "up": math.ceil}


def spelled(value: object) -> str:
    """With no exponent. A float stands for its shortest form, so 0.1 is a tenth."""
    if getattr(value, "ndim", None) == 0 and not isinstance(value, str | bytes):
        value = value[()]  # type: ignore[index]  # The scalar in an array with no dimensions.
    if isinstance(value, bool) or not isinstance(value, str | Decimal | Real) or is_time(value):
        raise DecimalError(f"{value!r:.40} is not a number")
    if isinstance(value, Integral):
        return plain_text(int(value))
    if isinstance(value, Fraction):
        units = value * 10**MAX_DIGITS
        if units.denominator != 1:
            raise DecimalError(f"{value!s:.40} is no exact decimal")
        return plain_text(Decimal(units.numerator).scaleb(-MAX_DIGITS, EXACT).normalize(EXACT))
    if isinstance(value, Decimal):
        return plain_text(value)
    if isinstance(value, str):
        text = value.strip()
    else:
        text = (float.__repr__(value) if isinstance(value, float) else str(value)).removesuffix(
            ".0"
        )
    return plain_text(Decimal(text)) if _EXPONENTIAL.fullmatch(text) else text


def is_time(value: object) -> bool:
    """numpy's `datetime64` or `timedelta64`, of which the second passes for an integer."""
    return getattr(getattr(value, "dtype", None), "kind", "") in ("M", "m")


def to_step(value: Number, step: Decimal, direction: Direction) -> Decimal:
    """A multiple of `step`. Halfway between two, the nearest is the even one."""
    if direction not in _ROUNDINGS:
        raise ValueError(f"the direction is one of {', '.join(_ROUNDINGS)}, not {direction!r}")
    if not isinstance(value, Fraction):
        text = spelled(value)
        decimals = len(text.partition(".")[2])
        value = Fraction(to_units(text, decimals), 10**decimals)
    steps: int = _ROUNDINGS[direction](value / Fraction(step))  # type: ignore[operator]
    return EXACT.multiply(step, steps)
