"""Sessions share an event loop, at times with the engine, so each round's work is bounded."""

import asyncio
from collections import deque
from typing import Final

STEPS_PER_TURN: Final = 256  # A step is about the work of one order or report.
STEP_BYTES: Final = 512  # Reading or writing so many is one step too.
_STEPS_PER_ROUND: Final = 512  # Of the event loop.
_WOKEN_PER_ROUND: Final = 128


class Turns:
    """A session awaits `begin`, does a turn's steps without awaiting, and calls `end`."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._steps = 0
        self._round_ends = False
        self._waiting: deque[asyncio.Future[None]] = deque()
        self._put_off: list[asyncio.Future[None]] = []  # Woken when the round was already full.

    async def begin(self) -> None:
        if self._steps >= _STEPS_PER_ROUND or self._waiting or self._put_off:
            self._waiting.append(waiter := self._loop.create_future())
            await waiter
        while self._steps >= _STEPS_PER_ROUND:
            self._put_off.append(waiter := self._loop.create_future())
            await waiter

    async def take(self, steps: int) -> None:
        """A turn whose steps are known beforehand, and follow at once."""
        await self.begin()
        self.end(steps)

    def end(self, steps: int) -> None:
        self._steps += steps + 1
        self._end_round_soon()

    def _end_round_soon(self) -> None:
        if not self._round_ends:
            self._round_ends = True
            self._loop.call_soon(self._next_round)

    def _next_round(self) -> None:
        self._steps, self._round_ends = 0, False
        self._waiting.extendleft(reversed(self._put_off))
        self._put_off.clear()
        for _ in range(min(len(self._waiting), _WOKEN_PER_ROUND)):
            waiter = self._waiting.popleft()
            if not waiter.done():
                waiter.set_result(None)
        if self._waiting:
            self._end_round_soon()
