"""A call's parameters. They all arrive as text, and an empty one counts as not sent."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Final, TypeVar

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.errors import BinanceError, Reason
from protocol.decimals import DecimalError, plain_text
from protocol.values import MAX_INTEGER

Meaning = TypeVar("Meaning")

MAX_REPEATED_LENGTH: Final = 256  # Of a name that the venue does not keep, and an answer repeats.

_DECIMAL_RULE: Final = r"^([0-9]{1,20})(\.[0-9]{1,20})?$"
_INTEGER_RULE: Final = r"^[0-9]{1,20}$"
_DECIMAL: Final = re.compile(r"[0-9]{1,20}(?:\.[0-9]{1,20})?([eE][-+]?[0-9]{1,2})?")
_INTEGER: Final = re.compile(r"[0-9]{1,20}")
_FIRST_MICROSECONDS: Final = 10**14  # In milliseconds that is the year 5138.
_FLAGS: Final = {"true": True, "false": False}


class Parameters(dict[str, str]):
    def required(self, name: str) -> str:
        if text := self.get(name):
            return text
        raise BinanceError(errors.MISSING.about(name))

    def repeated(self, name: str) -> str:
        """A text that the answer repeats. Any other is parsed, or goes into a bounded field."""
        text = self.get(name, "")
        if len(text) > MAX_REPEATED_LENGTH:
            raise BinanceError(errors.ILLEGAL.about(name, f"^.{{1,{MAX_REPEATED_LENGTH}}}$"))
        return text

    def decimal(self, name: str) -> str:
        """Some clients write a small number as 1e-05, which this spells out."""
        text = self.required(name)
        found = _DECIMAL.fullmatch(text)
        if found is None:
            raise BinanceError(errors.ILLEGAL.about(name, _DECIMAL_RULE))
        try:
            return plain_text(Decimal(text)) if found[1] else text
        except DecimalError as error:
            raise BinanceError(errors.BAD_VALUE.about(name), str(error)) from None

    def integer(self, name: str) -> int | None:
        if not (text := self.get(name)):
            return None
        if not _INTEGER.fullmatch(text):
            raise BinanceError(errors.ILLEGAL.about(name, _INTEGER_RULE))
        return min(int(text), MAX_INTEGER)

    def time(self, name: str) -> int | None:
        """In microseconds, though it is usually sent in milliseconds."""
        time = self.integer(name)
        if time is None or time >= _FIRST_MICROSECONDS:
            return time
        return min(time * 1000, MAX_INTEGER)

    def limit(self, default: int, most: int) -> int:
        limit = self.integer("limit")
        if limit == 0:
            raise BinanceError(errors.BAD_VALUE.about("limit"), f"it is from 1 to {most}")
        return min(limit or default, most)

    def flag(self, name: str) -> bool:
        if (text := self.get(name, "").lower()) and text not in _FLAGS:
            raise BinanceError(errors.BAD_VALUE.about(name), "it is true or false")
        return _FLAGS.get(text, False)

    def choice(
        self,
        name: str,
        meanings: Mapping[str, Meaning],
        default: str = "",
        reason: Reason = errors.BAD_VALUE,
    ) -> Meaning:
        """With no default it must be sent."""
        word = self.get(name) or default or self.required(name)
        if word not in meanings:
            raise BinanceError(reason.about(name), f"{name} is one of {', '.join(meanings)}")
        return meanings[word]


def check_time_unit(unit: str) -> None:
    if unit and unit.upper() != "MILLISECOND":
        raise BinanceError(errors.UNSUPPORTED, "times are given in milliseconds only")
