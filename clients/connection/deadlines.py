"""Dropping the commands that are still unsent at their deadline."""

import asyncio
import logging
import math
from collections.abc import Callable
from typing import Final

from clients.connection.outbox import Outbox, SentCommand

_STEP_S: Final = 0.01  # While nothing can be sent, the outbox is searched no more often.

log = logging.getLogger(__name__)


class Deadlines:
    def __init__(self, outbox: Outbox, flush: Callable[[], None]) -> None:
        """`flush` must call `enforce` before it sends anything."""
        self._outbox = outbox
        self._flush = flush
        self._earliest = math.inf  # No unsent command has an earlier one.
        self._timer: asyncio.TimerHandle | None = None

    def set(self, sent: SentCommand, deadline_s: float) -> None:
        sent.deadline = asyncio.get_running_loop().time() + checked_deadline(deadline_s)
        self._earliest = min(self._earliest, sent.deadline)

    def recount(self) -> None:
        """After commands have become unsent again, or have been abandoned."""
        self._earliest = self._outbox.next_deadline()

    def enforce(self) -> None:
        if self._earliest == math.inf:
            return
        loop = asyncio.get_running_loop()
        if self._timer is not None:
            self._timer.cancel()
        if self._earliest <= loop.time():
            if dropped := self._outbox.drop_overdue(loop.time()):
                log.warning("dropped %d unsent commands at their deadline", len(dropped))
            self.recount()
        if self._earliest < math.inf:
            self._timer = loop.call_later(max(self._earliest - loop.time(), _STEP_S), self._flush)


def checked_deadline(deadline_s: float) -> float:
    if isinstance(deadline_s, bool) or not hasattr(deadline_s, "__float__") or not deadline_s > 0:
        raise ValueError(f"deadline_s must be above zero, in seconds, not {deadline_s!r}")
    return float(deadline_s)
