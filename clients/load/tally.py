"""What a load test has seen so far."""

from typing import Any, Final

from hdrh.histogram import HdrHistogram  # type: ignore  # Untyped, and absent from the build.
from librt.vecs import vec
from mypy_extensions import i64

_LONGEST_US: Final = 3_600_000_000
_OCTAVE: Final = 1024  # Buckets from one power of two to the next: three significant digits.
_BUCKETS: Final = 23 * _OCTAVE  # Enough for the longest.
_RECENT_TRADES: Final = 1 << 14


class Latencies:
    """An HdrHistogram of microseconds. Values are counted in buckets first, which costs less."""

    def __init__(self) -> None:
        self._histogram: Any = HdrHistogram(1, _LONGEST_US, 3)
        self._counts = vec[i64]([0] * _BUCKETS)
        self._is_folded = True

    def add(self, longest_ns: i64, count: i64, step_ns: i64) -> None:
        """`count` commands, each due `step_ns` after the one before, were answered together."""
        self._is_folded = False
        if step_ns == 0:
            self._counts[_bucket(longest_ns)] += count
        else:
            for index in range(count):
                self._counts[_bucket(longest_ns - index * step_ns)] += 1

    def percentile(self, percent: float) -> int:
        if not self._is_folded:
            self._fold()
        return int(self._histogram.get_value_at_percentile(percent))

    def _fold(self) -> None:
        for bucket, count in enumerate(self._counts):
            if count:
                shift = max(bucket // _OCTAVE - 1, 0)
                self._histogram.record_value((bucket - shift * _OCTAVE) << shift, count)
                self._counts[bucket] = 0
        self._is_folded = True


def _bucket(latency_ns: i64) -> i64:
    value: i64 = min(max(latency_ns // 1000, 0), _LONGEST_US)
    offset: i64 = 0
    while value >= 2 * _OCTAVE:
        value >>= 1
        offset += _OCTAVE
    return offset + value


class Tally:
    def __init__(self) -> None:
        self.sent: i64 = 0
        self.answered: i64 = 0
        self.rejected: i64 = 0
        self.bought = 0
        self.sold = 0
        self.last_answer_ns: i64 = 0
        self.latencies = Latencies()
        self.problem = ""  # The first thing that went wrong.
        self.refusal = ""  # Why the venue first would not carry out the test's commands.
        # The first side of a trade waits for the second in the slot of its id. If another trade
        # needs the slot before that comes, it moves to `_displaced`.
        self._trade_ids = vec[i64]([0] * _RECENT_TRADES)
        self._quantities = vec[i64]([0] * _RECENT_TRADES)
        self._displaced: dict[int, int] = {}

    def fail(self, problem: str) -> None:
        self.problem = self.problem or problem

    def refuse(self, cause: str) -> None:
        self.refusal = self.refusal or cause

    def fill(self, trade_id: i64, signed_quantity: i64) -> None:
        """One side of a trade, whose id is above 0. A sale is below 0."""
        if signed_quantity > 0:
            self.bought += int(signed_quantity)
        else:
            self.sold -= int(signed_quantity)
        slot = trade_id % _RECENT_TRADES
        waiting = self._trade_ids[slot]
        if waiting == trade_id:
            self._trade_ids[slot] = 0
            self._compare(trade_id, self._quantities[slot], signed_quantity)
        elif self._displaced and trade_id in self._displaced:
            self._compare(trade_id, self._displaced.pop(trade_id), signed_quantity)
        else:
            if waiting:
                self._displaced[waiting] = self._quantities[slot]
            self._trade_ids[slot] = trade_id
            self._quantities[slot] = signed_quantity

    def half_seen(self) -> list[int]:
        """The signed quantity of each trade of which only one side came."""
        slots = [slot for slot in range(_RECENT_TRADES) if self._trade_ids[slot]]
        return [int(self._quantities[slot]) for slot in slots] + list(self._displaced.values())

    def _compare(self, trade_id: i64, first: i64, second: i64) -> None:
        if first != -second:
            self.fail(f"the two sides of trade {trade_id} disagree")
