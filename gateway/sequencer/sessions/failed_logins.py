"""Slowing and logging wrong tokens by address, however many connections they come on."""

import asyncio
import logging
from typing import Final

MAX_DELAYS: Final = 20  # No answer waits longer than this many times the delay.
_REMEMBERED_HOSTS: Final = 4096
_LOG_EVERY_S: Final = 10.0

log = logging.getLogger(__name__)


class _Failures:
    def __init__(self) -> None:
        self.count = 0
        self.answered_until_s = 0.0
        self.next_log_s = 0.0


class FailedLogins:
    """A right token never waits, so that guessing cannot lock out those who share an address."""

    def __init__(self, delay_s: float) -> None:
        self._delay_s = delay_s
        self._by_host: dict[str, _Failures] = {}  # The least recent first.

    def add(self, host: str, account: str, what: str = "token") -> float:
        """Say how long its answer must wait: the delay, after every earlier one of its host."""
        now_s: float = asyncio.get_running_loop().time()
        failures = self._by_host.pop(host) if host in self._by_host else _Failures()
        self._by_host[host] = failures
        if len(self._by_host) > _REMEMBERED_HOSTS:
            del self._by_host[next(iter(self._by_host))]
        failures.count += 1
        if failures.count == 1 or now_s >= failures.next_log_s:
            failures.next_log_s = now_s + _LOG_EVERY_S
            log.warning(
                "a wrong %s from %s, for %s (%d so far from there)",
                what,
                host,
                f"account {account}" if account else "no known account",
                failures.count,
            )
        waits_s = max(failures.answered_until_s - now_s, 0.0) + self._delay_s
        waits_s = min(waits_s, MAX_DELAYS * self._delay_s)
        failures.answered_until_s = now_s + waits_s
        return waits_s
