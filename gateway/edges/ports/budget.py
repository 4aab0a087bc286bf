"""The memory that all the connections of one port may hold together.

Each connection's own bounds are generous, so that thousands at their bounds would be too much.
"""

import logging
from collections import Counter
from typing import Final, Protocol

PORT_BYTES: Final = 256 * 2**20
_CHECKS: Final = 16  # The holders are measured each time that such a part of the budget has come.

log = logging.getLogger(__name__)


class Holder(Protocol):
    """Something that keeps input or output on a client's behalf."""

    @property
    def account(self) -> str:
        """It is empty for a visitor."""

    def held_bytes(self) -> int: ...

    def drop(self) -> None:
        """End its connection, and let go of the memory."""


class Budget:
    """When it is spent, the account that holds the most loses its largest connections. All
    visitors count as one account."""

    def __init__(self) -> None:
        self._most_bytes = PORT_BYTES
        self._holders: dict[Holder, bool] = {}
        self._unchecked_bytes = 0

    def add(self, holder: Holder, is_copy: bool = False) -> None:
        """A copy is of an account's open orders. Each account may have one for free."""
        self._holders[holder] = is_copy

    def remove(self, holder: Holder) -> None:
        self._holders.pop(holder, None)

    def grew(self, size_bytes: int) -> None:
        """A holder has taken on up to so much. Nobody needs to say when it has let go."""
        self._unchecked_bytes += size_bytes
        if self._unchecked_bytes * _CHECKS > self._most_bytes:
            self._unchecked_bytes = 0
            self._enforce()

    def _enforce(self) -> None:
        sizes = {holder: size for holder in self._holders if (size := holder.held_bytes())}
        if sum(sizes.values()) <= self._most_bytes:
            return
        ranked = sorted(sizes, key=sizes.__getitem__)
        free = {each.account: each for each in ranked if self._holders[each]}
        counted = [each for each in ranked if free.get(each.account) is not each]
        by_account: dict[str, list[Holder]] = {}
        totals: Counter[str] = Counter()
        for holder in counted[:-1]:  # One answer may be of any size.
            by_account.setdefault(holder.account, []).append(holder)
            totals[holder.account] += sizes[holder]
        excess, dropped = totals.total() - self._most_bytes, 0
        while excess > 0:
            account = max(totals, key=totals.__getitem__)
            holder = by_account[account].pop()
            totals[account] -= sizes[holder]
            excess, dropped = excess - sizes[holder], dropped + 1
            self.remove(holder)
            holder.drop()
        if dropped:
            text = "a port's connections held over %d bytes, so %d were closed, the last of %s"
            log.warning(text, self._most_bytes, dropped, account or "a visitor")
