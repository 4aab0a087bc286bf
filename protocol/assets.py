"""The two assets of an instrument."""

import re
from typing import Final

from protocol.commands import AddInstrument
from protocol.records import Instrument

_PAIR: Final = re.compile(r"([A-Z0-9]+)[-/_]([A-Z]{3,})")


def base_of(instrument: Instrument | AddInstrument) -> str:
    return instrument.base or instrument.symbol


def quote_of(instrument: Instrument | AddInstrument, currency: str) -> str:
    return instrument.quote or currency


def pair_warning(listing: AddInstrument, currency: str) -> str:
    """What to tell an operator whose new symbol looks like a pair that it is not. Else nothing."""
    named = _PAIR.fullmatch(listing.symbol)
    if named is None or (listing.base and (listing.quote or named[2] == currency)):
        return ""
    return (
        f"{listing.symbol} looks like a pair, but it trades the asset {base_of(listing)} for "
        f"{quote_of(listing, currency)}: a pair needs the base {named[1]} and the quote {named[2]}"
    )
