"""The security list."""

from collections.abc import Iterator, Mapping
from typing import Final

from gateway.edges.fix.session.framing import fields
from gateway.edges.fix.session.parser import Message
from gateway.edges.fix.session.session import FixSession
from protocol.decimals import to_text
from protocol.records import Instrument

PER_FRAGMENT: Final = 100
_BY_SYMBOL, _ALL = "04"  # SecurityListRequestType.
_VALID, _UNSUPPORTED, _NONE_FOUND = "012"  # SecurityRequestResult.
_FREE_TEXT: Final = 99  # InstrAttribType. FIX 4.4 has no field for the tick.


def list_securities(
    session: FixSession, request: Message, instruments: Mapping[str, Instrument], currency: str
) -> Iterator[int]:
    """It pauses after each fragment, with the work done."""
    kind = request["SecurityListRequestType"]
    symbol = request.get("Symbol") if kind == _BY_SYMBOL else None
    found = [each for each in instruments.values() if symbol in (None, each.symbol)]
    head = fields(
        SecurityReqID=request["SecurityReqID"],
        SecurityResponseID=f"{session.now_us}-{session.next_out}",
    )
    if kind not in (_BY_SYMBOL, _ALL) or not found:
        result = _NONE_FOUND if kind in (_BY_SYMBOL, _ALL) else _UNSUPPORTED
        session.send("y", head + fields(SecurityRequestResult=result), keep=False)
        return
    for start in range(0, len(found), PER_FRAGMENT):
        part = found[start : start + PER_FRAGMENT]
        place = fields(
            SecurityRequestResult=_VALID,
            TotNoRelatedSym=len(found),
            LastFragment="Y" if part[-1] is found[-1] else "N",
            NoRelatedSym=len(part),
        )
        entries = "".join([_entry(each, currency) for each in part])
        session.send("y", head + place + entries, keep=False)
        yield 1 + len(part) // 8


def _entry(instrument: Instrument, currency: str) -> str:
    lot = to_text(instrument.lot, instrument.quantity_decimals)
    return fields(
        Symbol=instrument.symbol,
        NoInstrAttrib=1,
        InstrAttribType=_FREE_TEXT,
        InstrAttribValue=f"tick {to_text(instrument.tick, instrument.price_decimals)}",
        Currency=instrument.quote or currency,
        RoundLot=lot,
        MinTradeVol=lot,
    )
