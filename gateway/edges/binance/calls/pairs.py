"""Instruments under Binance's names, and their numbers as its decimal strings."""

import re
from typing import Final

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.errors import BinanceError
from gateway.edges.binance.calls.parameters import Parameters
from gateway.edges.local import LocalClient
from protocol.assets import base_of, quote_of
from protocol.decimals import PrecisionError, to_text, to_units
from protocol.records import Instrument
from protocol.values import MAX_INTEGER

_PUNCTUATION: Final = re.compile("[._-]")


class Pair:
    """`name` is Binance's, and `symbol` the venue's. Its instrument's fees may be out of date."""

    def __init__(self, name: str, instrument: Instrument, currency: str, decimals: int) -> None:
        self.name = name
        self.symbol = instrument.symbol
        self.instrument = instrument
        self.base = base_of(instrument)
        self.quote = quote_of(instrument, currency)
        self.asset_decimals = decimals

    def price(self, units: int | None) -> str:
        return to_text(units or 0, self.instrument.price_decimals)

    def quantity(self, units: int | None) -> str:
        return to_text(units or 0, self.instrument.quantity_decimals)

    def value(self, price: int, quantity: int) -> str:
        decimals = self.instrument.price_decimals + self.instrument.quantity_decimals
        return to_text(price * quantity, decimals)

    def read_price(self, parameters: Parameters, name: str) -> int:
        return self._units(parameters, name, self.instrument.price_decimals, "PRICE_FILTER")

    def read_quantity(self, parameters: Parameters, name: str) -> int:
        return self._units(parameters, name, self.instrument.quantity_decimals, "LOT_SIZE")

    def read_amount(self, parameters: Parameters, name: str) -> str:
        decimals = self.asset_decimals
        return to_text(self._units(parameters, name, decimals, ""), decimals)

    def _units(self, parameters: Parameters, name: str, decimals: int, broken_filter: str) -> int:
        text = parameters.decimal(name)
        try:
            units = to_units(text, decimals)
        except PrecisionError as error:
            if len(text.partition(".")[2].rstrip("0")) > self.asset_decimals:
                raise BinanceError(errors.TOO_PRECISE.about(name), str(error)) from None
            raise BinanceError(errors.FILTER.about(broken_filter), str(error)) from None
        except ValueError as error:
            raise BinanceError(errors.BAD_VALUE.about(name), str(error)) from None
        if broken_filter and units > MAX_INTEGER:
            raise BinanceError(errors.FILTER.about(broken_filter), f"{name} is too large")
        return units


class Pairs:
    """Instruments are named in the order of their listing, so a name never changes its meaning."""

    def __init__(self) -> None:
        self._by_name: dict[str, Pair] = {}
        self._by_symbol: dict[str, Pair] = {}

    def all(self, client: LocalClient) -> list[Pair]:
        self._learn(client)
        return [self._by_symbol[symbol] for symbol in client.instruments]

    def of(self, client: LocalClient, symbol: str) -> Pair:
        self._learn(client)
        return self._by_symbol[symbol]

    def named(self, client: LocalClient, name: str) -> Pair:
        """By Binance's name, or else by the venue's."""
        self._learn(client)
        pair = self._by_name.get(name) or self._by_symbol.get(name)
        if pair is None or pair.symbol not in client.instruments:
            raise BinanceError(errors.BAD_SYMBOL, f"exchangeInfo lists no {name[:40]!r}")
        return pair

    def _learn(self, client: LocalClient) -> None:
        if len(client.instruments) <= len(self._by_symbol):
            return
        currency, decimals = client.welcome.currency, client.welcome.cash_decimals
        for symbol, instrument in client.instruments.items():
            if symbol not in self._by_symbol:
                name = self._free_name(symbol, quote_of(instrument, currency))
                pair = Pair(name, instrument, currency, decimals)
                self._by_name[name] = self._by_symbol[symbol] = pair

    def _free_name(self, symbol: str, quote: str) -> str:
        """BTC-USD is BTCUSD, and DEMO is DEMOUSD. Of two that meet, the later gets a number."""
        quote = _PUNCTUATION.sub("", quote)
        name = plain = _PUNCTUATION.sub("", symbol).removesuffix(quote) + quote
        number = 1
        while name in self._by_name:
            number += 1
            name = f"{plain}_{number}"
        return name
