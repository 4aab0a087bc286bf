"""The venue's time, as a client can know it: its latest stamp, and the event loop's time since."""

import asyncio
import time
from typing import Final

from protocol.replies import Welcome

_DRIFT: Final = 50  # A venue that is ahead of its machine runs slow, by less than one part in this.
_SET_BACK_US: Final = 1_000_000  # A stamp so far below an earlier one shows that time was reset.


class ClockEstimate:
    """It is behind by the time that a message takes to arrive, and goes back only if the operator
    resets the venue's clock."""

    def __init__(self) -> None:
        self._loop: asyncio.AbstractEventLoop
        self._offset_us = 0
        self._observed_us = 0
        self._stamp = 0
        self._latest = 0

    def start(self, stamp: int) -> None:
        """At each login, since another gateway may have another clock."""
        if stamp < self._stamp - _SET_BACK_US:
            self._latest = 0
        self._loop = asyncio.get_running_loop()
        self._stamp, self._observed_us = stamp, self._loop_us()
        self._offset_us = stamp - self._observed_us

    def observe(self, stamp: int) -> None:
        """Take the time of news, not of anything resent. The least late stamp counts, for as long
        as drift allows."""
        if stamp < self._stamp - _SET_BACK_US:
            self.start(stamp)
        local_us = self._loop_us()
        drift_us = (local_us - self._observed_us) // _DRIFT
        self._stamp = stamp
        self._observed_us += drift_us * _DRIFT
        self._offset_us = max(stamp - local_us, self._offset_us - drift_us)

    def now(self) -> int:
        self._latest = max(self._latest, self._loop_us() + self._offset_us)
        return self._latest

    def _loop_us(self) -> int:
        return round(self._loop.time() * 1_000_000)


def time_of_login(welcome: Welcome, trades: bool) -> int:
    """Release 1.0 tells only its last record's time, and only a trading login makes a record."""
    if welcome.clock:
        return welcome.clock
    return welcome.time if trades else max(welcome.time, time.time_ns() // 1000)
