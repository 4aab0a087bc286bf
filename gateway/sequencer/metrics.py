"""Counters that cost the path of an order next to nothing. The metrics page reads them."""

from typing import Final

_BUCKETS: Final = 24


class Histogram:
    """Bucket i counts the values up to 2**i that no earlier bucket takes."""

    def __init__(self) -> None:
        self.buckets = [0] * _BUCKETS
        self.total = 0

    def add(self, value: int) -> None:
        self.buckets[min(max(value - 1, 0).bit_length(), _BUCKETS - 1)] += 1
        self.total += value


class Metrics:
    def __init__(self) -> None:
        self.batch_commands = Histogram()
        self.sync_us = Histogram()
        self.goodbyes: dict[str, int] = {}  # By code.
