"""The venue's time, as a client can know it: its latest stamp, and the event loop's time since."""

import asyncio
from typing import Final

_DRIFT: Final = 10_000  # Two clocks are taken to differ by at most one part in this many.


class VenueClock:
    """It never goes back. It is behind by the time that a message takes to arrive."""

    def __init__(self) -> None:
        self._loop: asyncio.AbstractEventLoop
        self._offset_us = 0
        self._observed_us = 0
        self._latest = 0

    def start(self, stamp: int) -> None:
        """At each login, since another gateway may have another clock."""
        self._loop = asyncio.get_running_loop()
        self._observed_us = self._loop_us()
        self._offset_us = stamp - self._observed_us

    def observe(self, stamp: int) -> None:
        """Every stamp is late, so the least late counts, for as long as drift allows."""
        local_us = self._loop_us()
        drift_us = (local_us - self._observed_us) // _DRIFT
        self._observed_us += drift_us * _DRIFT
        self._offset_us = max(stamp - local_us, self._offset_us - drift_us)

    def now(self) -> int:
        self._latest = max(self._latest, self._loop_us() + self._offset_us)
        return self._latest

    def _loop_us(self) -> int:
        return round(self._loop.time() * 1_000_000)
