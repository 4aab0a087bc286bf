"""What a load test has seen so far."""

from collections import Counter
from typing import Any, Final

from hdrh.histogram import HdrHistogram  # type: ignore[import-untyped]

_LONGEST_US: Final = 3_600_000_000
_UNFOLDED_VALUES: Final = 200_000
_to_us: Final = (1000).__rfloordiv__


class Latencies:
    """An HdrHistogram of microseconds. Equal values are counted first, which is far cheaper."""

    def __init__(self) -> None:
        self._histogram: Any = HdrHistogram(1, _LONGEST_US, 3)
        self._counts: Counter[int] = Counter()

    def add(self, longest_ns: int, count: int, step_ns: int) -> None:
        """`count` commands, each due `step_ns` after the one before, were answered together."""
        if step_ns == 0 or count == 1:
            self._counts[longest_ns // 1000] += count
        else:
            self._counts.update(
                map(_to_us, range(longest_ns, longest_ns - count * step_ns, -step_ns))
            )
        if len(self._counts) > _UNFOLDED_VALUES:
            self._fold()

    def percentile(self, percent: float) -> int:
        self._fold()
        return int(self._histogram.get_value_at_percentile(percent))

    def _fold(self) -> None:
        for value_us, count in self._counts.items():
            self._histogram.record_value(min(max(value_us, 0), _LONGEST_US), count)
        self._counts.clear()


class Tally:
    def __init__(self) -> None:
        self.sent = 0
        self.answered = 0
        self.rejected = 0
        self.bought = 0
        self.sold = 0
        self.last_answer_ns = 0
        self.latencies = Latencies()
        self.problem = ""  # The first thing that went wrong.
        self.half_seen: dict[int, int] = {}  # By trade, what one side bought or (below 0) sold.

    def fail(self, problem: str) -> None:
        self.problem = self.problem or problem

    def fill(self, trade_id: int, signed_quantity: int) -> None:
        if signed_quantity > 0:
            self.bought += signed_quantity
        else:
            self.sold -= signed_quantity
        other = self.half_seen.pop(trade_id, None)
        if other is None:
            self.half_seen[trade_id] = signed_quantity
        elif other != -signed_quantity:
            self.fail(f"the two sides of trade {trade_id} disagree")
