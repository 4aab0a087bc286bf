"""Times as people type them and as numpy holds them. The wire has microseconds since the epoch."""

import re
import time
from datetime import UTC, datetime, timedelta
from typing import Any, Final

from clients.formats.numbers import is_time
from protocol.text import TextError
from protocol.times import MICROSECOND, to_microseconds

_DURATION: Final = re.compile(r"\+?([0-9]{1,9})(ms|s|m|h|d)")
_UNIT_MS: Final = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000}


def built_in_time(value: Any) -> Any:
    """A `datetime` in UTC or a `timedelta` for one of numpy's, or for a pandas time with no zone.

    Anything else stays as it is.
    """
    if hasattr(value, "to_datetime64") and value.tzinfo is None:
        value = value.to_datetime64()
    if not is_time(value) or (plain := value.astype(f"{value.dtype.kind}8[us]").item()) is None:
        return value
    return plain.replace(tzinfo=UTC) if isinstance(plain, datetime) else plain


def read_duration(text: str) -> timedelta | None:
    found = _DURATION.fullmatch(text.lower())
    return found and timedelta(milliseconds=int(found[1]) * _UNIT_MS[found[2]])


def read_expiry(text: str) -> timedelta | int:
    """As `read_time`, but a duration stays one, to be counted by the venue's clock."""
    duration = read_duration(text)
    return read_time(text) if duration is None else duration


def read_past_time(text: str) -> int:
    """As `read_time`, but a duration means that long ago."""
    time_or_age = read_expiry(text.removeprefix("-"))
    if isinstance(time_or_age, timedelta):
        time_or_age = time.time_ns() // 1000 - time_or_age // MICROSECOND
    return max(time_or_age, 0)


def read_time(text: str) -> int:
    """A duration from now, an ISO 8601 time (UTC unless it says otherwise), or microseconds."""
    if duration := _DURATION.fullmatch(text.lower()):
        return time.time_ns() // 1000 + int(duration[1]) * _UNIT_MS[duration[2]] * 1000
    if re.fullmatch(r"[0-9]{1,18}", text):
        return int(text)
    try:
        moment = datetime.fromisoformat(text.upper())
        return to_microseconds(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    except (ValueError, OverflowError):
        raise TextError(f"{text!r} is no time such as 30s, 2h or 2030-01-31T16:00:00Z") from None
