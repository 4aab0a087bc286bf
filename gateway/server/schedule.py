"""The trading day: its date in the venue's time zone, and the phase that each hour is in."""

from datetime import datetime, time, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Phase = Literal["call", "continuous", "closed"]

WEEKDAYS: tuple[Weekday, ...] = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Schedule:
    """Each phase starts at its local time on each of the days and lasts until the next starts."""

    def __init__(self, zone: ZoneInfo, days: list[Weekday], phases: dict[time, Phase]) -> None:
        self._zone = zone
        self._days = days
        self._latest_first = sorted(phases.items(), reverse=True)

    def __call__(self, time_us: int) -> tuple[str, str]:
        now_s = time_us // 1_000_000
        today = datetime.fromtimestamp(now_s, self._zone).date()
        if not self._latest_first:
            return today.isoformat(), "continuous"
        for day in (today - timedelta(days=back) for back in range(8)):
            for start, phase in self._latest_first if WEEKDAYS[day.weekday()] in self._days else ():
                # Instants, not wall times: a repeated hour must not run the schedule twice.
                if datetime.combine(day, start, self._zone).timestamp() <= now_s:
                    return today.isoformat(), phase
        return today.isoformat(), "continuous"
