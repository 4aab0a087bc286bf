"""One instrument's numbers: decimals for people, whole units for the wire."""

from decimal import Decimal
from typing import Final

from clients.errors import InvalidOrder
from protocol.decimals import DecimalError, to_decimal, to_text, to_units
from protocol.records import Instrument
from protocol.values import MAX_INTEGER, MAX_PRICE, MAX_QUANTITY

REMEMBERED_VALUES: Final = 8192  # A market uses the same few prices and sizes over and over.

Number = Decimal | str | int


class Units(dict[Number, int]):
    """`units["100.50"]` is 10050."""

    def __init__(self, name: str, decimals: int, most: int) -> None:
        self._name = name
        self._decimals = decimals
        self._most = most

    def __missing__(self, value: Number) -> int:
        try:
            units = to_units(value, self._decimals)
        except DecimalError as error:
            raise InvalidOrder(f"bad_{self._name}", f"{self._name}: {error}") from None
        if abs(units) > MAX_INTEGER:
            rule = f"above zero and at most {to_text(self._most, self._decimals)}"
            raise InvalidOrder(f"bad_{self._name}", f"{self._name} must be {rule}")
        if len(self) >= REMEMBERED_VALUES:
            self.clear()
        self[value] = units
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
        self.price_units = Units("price", instrument.price_decimals, MAX_PRICE)
        self.quantity_units = Units("quantity", instrument.quantity_decimals, MAX_QUANTITY)
        self.prices = Decimals(instrument.price_decimals)
        self.quantities = Decimals(instrument.quantity_decimals)


class Scales(dict[str, Scale]):
    def __missing__(self, symbol: str) -> Scale:
        raise InvalidOrder("unknown_symbol", f"there is no instrument {symbol!r:.70}")

    def learn(self, instrument: Instrument) -> None:
        self[instrument.symbol] = Scale(instrument)
