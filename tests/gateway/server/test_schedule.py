from datetime import UTC, datetime, time, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest

from gateway.server.schedule import WEEKDAYS, Schedule

NEW_YORK = ZoneInfo("America/New_York")
HOURS = {time(9): "call", time(9, 30): "continuous", time(16): "closed"}


def at(schedule, moment):
    return schedule(int(moment.replace(tzinfo=UTC).timestamp()) * 1_000_000)


def changes(schedule, day):
    """Each phase that starts in a UTC day, with its UTC time."""
    minutes = [datetime.fromisoformat(day) + timedelta(minutes=each) for each in range(-1, 1440)]
    runs = groupby(minutes, lambda moment: at(schedule, moment)[1])
    return [f"{next(moments):%H:%M} {phase}" for phase, moments in runs][1:]


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2026-03-06", ["14:00 call", "14:30 continuous", "21:00 closed"]),
        ("2026-03-07", []),
        ("2026-03-08", []),
        ("2026-03-09", ["13:00 call", "13:30 continuous", "20:00 closed"]),
    ],
)
def test_local_hours_hold_across_a_weekend_when_the_clocks_change(day, expected):
    assert changes(Schedule(NEW_YORK, list(WEEKDAYS[:5]), HOURS), day) == expected


def test_a_repeated_hour_runs_its_phases_once():
    schedule = Schedule(NEW_YORK, list(WEEKDAYS), {time(1, 15): "call", time(1, 45): "continuous"})
    assert changes(schedule, "2026-11-01") == ["05:15 call", "05:45 continuous"]


def test_a_phase_in_a_skipped_hour_starts_an_hour_later_by_the_clock():
    schedule = Schedule(NEW_YORK, list(WEEKDAYS), {time(2, 30): "call", time(4): "continuous"})
    assert changes(schedule, "2026-03-08") == ["07:30 call", "08:00 continuous"]


def test_a_phase_in_a_skipped_hour_never_follows_its_successor():
    schedule = Schedule(
        NEW_YORK, list(WEEKDAYS), {**HOURS, time(2, 30): "call", time(3): "continuous"}
    )
    assert changes(schedule, "2026-03-08")[:2] == ["07:00 continuous", "13:00 call"]


def test_the_date_turns_at_local_midnight_and_no_phases_means_continuous():
    schedule = Schedule(ZoneInfo("Asia/Kolkata"), list(WEEKDAYS), {})
    assert at(schedule, datetime(2026, 6, 1, 18, 29, 59)) == ("2026-06-01", "continuous")
    assert at(schedule, datetime(2026, 6, 1, 18, 30)) == ("2026-06-02", "continuous")


def test_a_weekly_market_stays_closed_until_its_next_opening():
    schedule = Schedule(NEW_YORK, ["mon"], HOURS)
    assert at(schedule, datetime(2026, 6, 8, 12, 59)) == ("2026-06-08", "closed")
