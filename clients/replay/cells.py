"""The numbers in a row of market data."""

import re
from decimal import Decimal
from typing import Final

from protocol.decimals import DecimalError, PrecisionError, to_units
from protocol.text import TextError, plain_number

_THOUSANDS: Final = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_EXPONENT: Final = re.compile(r"-?[0-9]+(\.[0-9]+)?[eE][+-]?[0-9]{1,2}")


def whole(name: str, cell: str, decimal_commas: bool) -> int:
    try:
        return int(cell)
    except ValueError:
        if not decimal_commas and _THOUSANDS.fullmatch(cell):
            return int(cell.replace(",", ""))
        return units(name, cell, decimal_commas, 0)


def units(name: str, cell: str, decimal_commas: bool, decimals: int) -> int:
    """The cell's number, counted in its last decimal place."""
    text = plain_number(cell, decimal_commas)
    if _EXPONENT.fullmatch(text):
        if decimals == 0 and Decimal(text).adjusted() > 10:
            raise TextError(f"the {name} {cell} has lost digits, as in a spreadsheet")
        text = format(Decimal(text), "f")
    try:
        return to_units(text, decimals)
    except PrecisionError:
        rule = f"at most {decimals} decimal places" if decimals else "a whole number"
        raise TextError(f"the {name} is {cell:.40}, but must be {rule}") from None
    except DecimalError:
        raise TextError(f"the {name} is {cell!r:.40}, which is no number") from None
