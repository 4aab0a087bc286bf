"""Many clients' messages reach the gateway together, so that they share a sync of the journal.

A request passes through several rounds of the event loop on its way in. Sent as they came, the
requests of each round would make a batch of their own.
"""

import asyncio
from collections.abc import Callable
from typing import Final

_IDLE_ROUNDS: Final = 3  # From a socket to its sender, a request takes no more than these.
_LONGEST_S: Final = 0.005


class Gathering:
    """It waits only while more keep coming, so a lone request loses a few microseconds."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._flushes: list[Callable[[], None]] = []
        self._deadline_s = 0.0
        self._idle_rounds = 0

    def join(self, flush: Callable[[], None]) -> None:
        if not self._flushes:
            self._deadline_s = self._loop.time() + _LONGEST_S
            self._loop.call_soon(self._look)
        self._flushes.append(flush)
        self._idle_rounds = 0

    def _look(self) -> None:
        self._idle_rounds += 1
        if self._idle_rounds < _IDLE_ROUNDS and self._loop.time() < self._deadline_s:
            self._loop.call_soon(self._look)
            return
        flushes, self._flushes = self._flushes, []
        for flush in flushes:
            flush()
