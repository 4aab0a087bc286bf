"""Times as people type them and as numpy holds them. The wire has microseconds since the epoch."""

import re
import time
from datetime import UTC, datetime, timedelta
from typing import Any

from clients.formats.numbers import is_time
from protocol.durations import is_duration, read_duration
from protocol.text import TextError
from protocol.times import MICROSECOND, to_microseconds


def built_in_time(value: Any) -> Any:
    """A `datetime` in UTC or a `timedelta` for one of numpy's, or for a pandas time with no zone.

    Anything else stays as it is.
    """
    if hasattr(value, "to_datetime64") and value.tzinfo is None:
        value = value.to_datetime64()
    if not is_time(value) or (plain := value.astype(f"{value.dtype.kind}8[us]").item()) is None:
        return value
    return plain.replace(tzinfo=UTC) if isinstance(plain, datetime) else plain


def read_expiry(text: str) -> timedelta | int:
    """Read microseconds, an ISO 8601 time (UTC unless it says otherwise) or a duration.

    A duration stays one, to be counted by the venue's clock.
    """
    if re.fullmatch(r"[0-9]{1,18}", text):
        return int(text)
    try:
        moment = datetime.fromisoformat(text.upper())
        return to_microseconds(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    except (ValueError, OverflowError):
        if is_duration(text):
            return read_duration(text)
        raise TextError(f"{text!r} is no time such as 30s, 2h or 2030-01-31T16:00:00Z") from None


def read_past_time(text: str) -> int:
    """As `read_expiry`, but a duration means that long ago."""
    time_or_age = read_expiry(text.removeprefix("-"))
    if isinstance(time_or_age, timedelta):
        time_or_age = time.time_ns() // 1000 - time_or_age // MICROSECOND
    return max(time_or_age, 0)
