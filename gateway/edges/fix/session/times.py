"""FIX's dates and timestamps, which are in UTC."""

import re
import time
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Final

_TIMESTAMP: Final = re.compile(
    r"([0-9]{4})([0-9]{2})([0-9]{2})-([0-9]{2}):([0-9]{2}):([0-5][0-9]|60)(?:\.((?:[0-9]{3}){1,4}))?"
)
_LATEST_S: Final = 253_402_300_799  # The end of the year 9999.


@lru_cache(maxsize=256)
def parse_timestamp(text: str) -> int | None:
    """Microseconds since the epoch, or None if it is no timestamp."""
    match = _TIMESTAMP.fullmatch(text)
    if match is None:
        return None
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    try:
        start = datetime(year, month, day, hour, minute, tzinfo=UTC)
    except ValueError:
        return None
    return (int(start.timestamp()) + second) * 10**6 + int((match[7] or "")[:6].ljust(6, "0"))


def parse_date(text: str) -> date | None:
    if parse_timestamp(f"{text}-12:00:00") is None:
        return None
    return date.fromisoformat(text)


@lru_cache(maxsize=256)
def timestamp(time_us: int) -> str:
    """To the millisecond, which is as fine as FIX 4.4 goes."""
    seconds, rest_us = divmod(time_us, 10**6)
    whole = time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(min(seconds, _LATEST_S)))
    return f"{whole}.{rest_us // 1000:03}"
