"""An account's share of the engine task. All anonymous visitors have one such share together."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Final

from mypy_extensions import i64

from gateway.limits import Limits

SMALL_ANSWER_ROWS: Final = 100  # These never wait.
_LONG_TURN_MEMORY_US: Final = 1_000_000


class Bucket:
    """Fills at `rate` a second, up to one second's worth, and may go into debt."""

    def __init__(self, rate: int) -> None:
        self._rate = float(rate)
        self._loop = asyncio.get_running_loop()
        self._level = self._rate
        self._filled_at: float = self._loop.time()

    def wait_s(self, amount: int) -> float:
        """How long until it holds this much."""
        now: float = self._loop.time()
        self._level = min(self._rate, self._level + (now - self._filled_at) * self._rate)
        self._filled_at = now
        missing = amount - self._level
        return max(missing / self._rate, 0.001) if missing > 0 else 0.0

    def spend(self, amount: int) -> None:
        self._level -= amount


class Quota:
    def __init__(self, limits: Limits) -> None:
        self.commands = Bucket(limits.commands_per_s) if limits.commands_per_s else None
        self._rows = Bucket(limits.answer_rows_per_s)
        self._waiting: deque[tuple[Callable[[], bool], int]] = deque()
        self._long_turn_at: i64 = -_LONG_TURN_MEMORY_US

    def note_long_turn(self, now: i64) -> None:
        self._long_turn_at = now

    def takes_long_turns(self, now: i64) -> bool:
        return 0 <= now - self._long_turn_at < _LONG_TURN_MEMORY_US

    def allows_answer(self, rows: int, resume: Callable[[], bool]) -> bool:
        """Large answers are made in the order asked, at a rate that leaves the engine its time.

        If this one must wait, `resume` is called at its turn, and says whether it is still wanted.
        """
        if not self._waiting:
            delay_s = self._rows.wait_s(0)
            if delay_s == 0:
                self._rows.spend(rows)
                return True
            asyncio.get_running_loop().call_later(delay_s, self._resume_next)
        self._waiting.append((resume, rows))
        return False

    def _resume_next(self) -> None:
        while self._waiting:
            delay_s = self._rows.wait_s(0)
            if delay_s > 0:
                asyncio.get_running_loop().call_later(delay_s, self._resume_next)
                return
            resume, rows = self._waiting.popleft()
            if resume():
                self._rows.spend(rows)
