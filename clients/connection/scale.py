"""One instrument's numbers: decimals for people, whole units for the wire."""

from collections import defaultdict
from decimal import Decimal
from numbers import Integral
from typing import Final, Literal

from clients.errors import InvalidOrder
from clients.formats.numbers import Number, spelled
from protocol.commands import Modify, Submit, SubmitOco
from protocol.decimals import DecimalError, PrecisionError, to_decimal, to_text, to_units
from protocol.options import TERMS
from protocol.records import Instrument
from protocol.values import MAX_INTEGER, MAX_PRICE, MAX_QUANTITY

REMEMBERED_VALUES: Final = 8192  # A market uses the same few prices and sizes over and over.


class Units:
    """`units["100.50"]` is 10050."""

    def __init__(self, name: Literal["price", "quantity"], decimals: int, step: int) -> None:
        self.advice = f"round it with client.instruments[symbol].round_{name}()"
        self._name = name
        self._decimals = decimals
        self._step = step
        # By type, since True equals 1, and a float equals a longer Decimal.
        self._known: defaultdict[type, dict[Number, int]] = defaultdict(dict)

    def count(self, value: Number, field: str = "") -> int:
        """`field` names the value in an error."""
        try:
            return self._known[type(value)][value]
        except KeyError:
            known = self._known[type(value)]
        except (TypeError, ValueError):  # It has no hash, like an array.
            known = None
        units = self._convert(value, field)
        if known is not None:
            if len(known) >= REMEMBERED_VALUES:
                known.clear()
            known[value] = units
        return units

    __getitem__ = count

    def _convert(self, value: Number, field: str) -> int:
        code, field = f"bad_{self._name}", field or self._name
        try:
            units = to_units(spelled(value), self._decimals)
        except DecimalError as error:
            advice = self.advice if isinstance(error, PrecisionError) else ""
            raise InvalidOrder(code, f"{field}: {error}").advising(advice) from None
        if abs(units) > MAX_INTEGER:
            most = to_text(MAX_PRICE if self._name == "price" else MAX_QUANTITY, self._decimals)
            raise InvalidOrder(code, f"{field} must be above zero and at most {most}")
        if units % self._step and not isinstance(value, str | Decimal | Integral):
            step = to_text(self._step, self._decimals)
            text = f"{field}: {spelled(value)} is not a multiple of {step}"
            raise InvalidOrder(code, text).advising(self.advice)
        return units


class Decimals(dict[int, Decimal]):
    """`decimals[10050]` is Decimal("100.50")."""

    def __init__(self, decimals: int) -> None:
        self._decimals = decimals

    def __missing__(self, units: int) -> Decimal:
        if len(self) >= REMEMBERED_VALUES:
            self.clear()
        value = self[units] = to_decimal(units, self._decimals)
        return value

    def or_none(self, units: int | None) -> Decimal | None:
        return None if units is None else self[units]


class Scale:
    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.price_units = Units("price", instrument.price_decimals, instrument.tick)
        self.quantity_units = Units("quantity", instrument.quantity_decimals, instrument.lot)
        self.prices = Decimals(instrument.price_decimals)
        self.quantities = Decimals(instrument.quantity_decimals)

    def advice(self, code: str, command: Submit | Modify | SubmitOco) -> str:
        """How to mend a command that the venue rejected for being off the tick or the lot."""
        unit, terms = code.removeprefix("bad_"), getattr(command, "terms", None)
        if unit not in ("price", "quantity"):
            return ""
        given = [getattr(terms, name, None) for name in TERMS if TERMS[name].unit == unit]
        if isinstance(command, SubmitOco) and unit == "price":
            given += [command.stop, command.stop_limit]
        step = self.instrument.tick if unit == "price" else self.instrument.lot
        if not any(each and each % step for each in (getattr(command, unit), *given)):
            return ""
        return (self.price_units if unit == "price" else self.quantity_units).advice


class Scales(dict[str, Scale]):
    def __missing__(self, symbol: str) -> Scale:
        raise InvalidOrder("unknown_symbol", f"there is no instrument {symbol!r:.70}")

    def learn(self, instrument: Instrument) -> None:
        self[instrument.symbol] = Scale(instrument)
