"""Where the period of a candle starts and ends."""

from datetime import UTC, datetime
from typing import Final

from protocol.history import DAY_S, MONTH_S, WEEK_S

SECOND_US: Final = 1_000_000

_FIRST_MONDAY_US: Final = 4 * DAY_S * SECOND_US


def period_start(time: int, interval_s: int) -> int:
    if interval_s == MONTH_S:
        day = datetime.fromtimestamp(time // SECOND_US, UTC)
        return int(datetime(day.year, day.month, 1, tzinfo=UTC).timestamp()) * SECOND_US
    offset = _FIRST_MONDAY_US if interval_s == WEEK_S else 0
    return time - (time - offset) % (interval_s * SECOND_US)


def period_end(time: int, interval_s: int) -> int:
    length_s = 31 * DAY_S if interval_s == MONTH_S else interval_s
    return period_start(period_start(time, interval_s) + length_s * SECOND_US, interval_s)
