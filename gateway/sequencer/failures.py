"""The log of failures that left the venue as it was, so that the gateway goes on."""

import asyncio
import logging
from typing import Final

_LOG_EVERY_S: Final = 10.0  # A client can repeat its request, and must not fill the log.

log = logging.getLogger(__name__)


class Failures:
    def __init__(self) -> None:
        self._counts: dict[str, int] = {}  # By the kind of work that failed.
        self._next_log_s: dict[str, float] = {}

    def add(self, work: str, error: Exception) -> str:
        """Log the failure, and give the text with which to refuse."""
        now_s: float = asyncio.get_running_loop().time()
        count = self._counts[work] = self._counts.get(work, 0) + 1
        if now_s >= self._next_log_s.get(work, now_s):
            self._next_log_s[work] = now_s + _LOG_EVERY_S
            log.error("%s failed (%d so far), and trading goes on", work, count, exc_info=error)
        return f"{work} failed in the gateway ({type(error).__name__}): its log has the cause"
