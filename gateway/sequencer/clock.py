"""The venue's time, which follows the machine's clock forwards and never backwards."""

import asyncio
import logging
from collections.abc import Callable
from datetime import timedelta
from typing import Final

from mypy_extensions import i64

WallClock = Callable[[], int]
"""Microseconds since the epoch."""

SECOND_US: Final = 1_000_000
_JITTER_US: Final = 50_000  # The venue simply waits for a clock that is less far behind.
_STEP_US: Final = 5_000_000  # A smaller step is not worth telling of.
_SLOWED: Final = 0.99  # A venue that is ahead runs at this rate, so the clock catches up.

log = logging.getLogger(__name__)


class VenueClock:
    def __init__(self, wall: WallClock, venue_time: i64) -> None:
        self.wall = wall
        self.ahead_us: i64 = 0  # Of the machine's clock.
        self._elapsed_s: Callable[[], float] = asyncio.get_running_loop().time
        self._time = venue_time
        self._read_at_s = self._elapsed_s()
        self._stepped_forward = ""
        self._has_started = False

    def now(self, venue_time: i64) -> i64:
        """The time for the next batch, given that of the last record."""
        wall: i64 = self.wall()
        at_s = self._elapsed_s()
        passed_us = (at_s - self._read_at_s) * SECOND_US
        latest = max(self._time, venue_time)
        if wall >= latest - _JITTER_US and self.ahead_us == 0:
            if self._has_started and float(wall - latest) - passed_us > _STEP_US:
                self._note_step_forward(wall - latest - int(passed_us))
            self._time = wall
        else:
            self._time = max(wall, venue_time, self._time + int(passed_us * _SLOWED))
            self._note_ahead(self._time - wall)
        self._read_at_s = at_s
        self._has_started = True
        return self._time

    def set_back(self) -> i64:
        """Go by the machine's clock again, and give its time."""
        self._time = self.wall()
        self._note_ahead(0)
        self._stepped_forward = ""
        return self._time

    def notice(self) -> str:
        """What the operator should know of the clock, if anything."""
        if self.ahead_us < _STEP_US:
            return self._stepped_forward
        return (
            f"the venue's time is {_span(self.ahead_us)} ahead of this machine's clock and runs on "
            "from there: if the machine is right, run `tickgate admin reset-clock`"
        )

    def _note_ahead(self, ahead_us: i64) -> None:
        before = self.ahead_us
        self.ahead_us = ahead_us
        if ahead_us >= _STEP_US and (before < _STEP_US // 2 or ahead_us - before > _STEP_US):
            log.warning("%s", self.notice())
        elif ahead_us == 0 and before >= _STEP_US:
            log.warning("the venue's time is this machine's again")

    def _note_step_forward(self, step_us: i64) -> None:
        self._stepped_forward = (
            f"the clock stepped forward by {_span(step_us)}, as it does after sleep, "
            "and the venue's time followed it"
        )
        log.warning("%s", self._stepped_forward)


def _span(duration_us: int) -> str:
    return str(timedelta(seconds=round(duration_us / SECOND_US)))
