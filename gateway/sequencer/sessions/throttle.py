"""Rates: of an account's commands, and of the large answers that all clients share."""

import asyncio
from collections import deque
from typing import Final

from gateway.sequencer.connection import Connection

SMALL_ANSWER_ROWS: Final = 100  # These never wait.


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


class AnswerLine:
    """Large answers are made in the order asked, at a rate that leaves the engine its time.

    A connection has one place in the line, so one that asks in a loop delays another by one answer.
    """

    def __init__(self, rows_per_s: int) -> None:
        self._bucket = Bucket(rows_per_s)
        self._waiting: deque[tuple[Connection, int]] = deque()

    def admit(self, connection: Connection, rows: int) -> bool:
        """If not, the connection rests until it is its turn to ask again."""
        if rows <= SMALL_ANSWER_ROWS or connection.cleared:
            connection.cleared = False
            return True
        if not self._waiting:
            delay_s = self._bucket.wait_s(0)
            if delay_s == 0:
                self._bucket.spend(rows)
                return True
            asyncio.get_running_loop().call_later(delay_s, self._call_next)
        self._waiting.append((connection, rows))
        connection.resting = True
        return False

    def _call_next(self) -> None:
        while self._waiting:
            delay_s = self._bucket.wait_s(0)
            if delay_s > 0:
                asyncio.get_running_loop().call_later(delay_s, self._call_next)
                return
            connection, rows = self._waiting.popleft()
            if not connection.over:
                self._bucket.spend(rows)
                connection.cleared = True
                connection.end_rest()
