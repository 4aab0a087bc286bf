"""Durations as people type them, such as 250us, 1.5s, 10min or 1h30m."""

import math
import re
from contextlib import suppress
from datetime import timedelta
from typing import Final

from protocol.text import TextError

EXAMPLES: Final = "250us, 30s, 10min or 1h30m"

_SPELLINGS: Final = {
    1e-6: "us µs \u03bcs",
    1e-3: "ms",
    1: "s sec secs second seconds",
    60: "m min mins minute minutes",
    3600: "h hr hrs hour hours",
    86_400: "d day days",
    604_800: "w week weeks",
}
_UNITS_S: Final = {unit: size for size, units in _SPELLINGS.items() for unit in units.split()}
_PART: Final = re.compile(r"([0-9]*+\.[0-9]++|[0-9]++) *+([a-zµ\u03bc]++) *+")
_PARTS: Final = re.compile(rf"[+-]?(?:{_PART.pattern})++")


def is_duration(text: str) -> bool:
    """Whether the text has the shape of a duration: numbers, each with a word after it."""
    return _PARTS.fullmatch(text.strip().lower()) is not None


def read_seconds(text: str, needs_unit: bool = False) -> float:
    """A bare number is in seconds, unless `needs_unit`. Raises `TextError`."""
    seconds = _bare_number(text)
    if seconds is None:
        seconds = _sum_of_parts(text)
    elif needs_unit:
        raise _mistake(text, "it has no unit")
    if seconds < 0:
        raise _mistake(text, "it is negative")
    if seconds > timedelta.max.days * _UNITS_S["d"]:
        raise _mistake(text, "it is too long")
    return seconds


def read_duration(text: str, needs_unit: bool = True) -> timedelta:
    """As `read_seconds`, rounded to a microsecond."""
    return timedelta(seconds=read_seconds(text, needs_unit))


def read_whole_seconds(text: str) -> int:
    """As `read_seconds`, for a setting that has no fractions of a second."""
    seconds, rest = divmod(read_duration(text, needs_unit=False), timedelta(seconds=1))
    if rest:
        raise TextError(f"{text!r:.70} is not a whole number of seconds, such as 30s or 10min")
    return seconds


def _bare_number(text: str) -> float | None:
    with suppress(ValueError):
        if not math.isnan(number := float(text)):
            return number
    return None


def _sum_of_parts(text: str) -> float:
    if not is_duration(text):
        raise _mistake(text, "a duration is a number and a unit")
    seconds = 0.0
    for number, unit in _PART.findall(text.lower()):
        if unit not in _UNITS_S:
            raise _mistake(text, f"{unit!r:.20} is not one of the units us, ms, s, m, h, d and w")
        seconds += float(number) * _UNITS_S[unit]
    return -seconds if text.lstrip().startswith("-") else seconds


def _mistake(text: str, cause: str) -> TextError:
    return TextError(f"{text!r:.70} is no length of time: {cause}. Write it as {EXAMPLES}")
