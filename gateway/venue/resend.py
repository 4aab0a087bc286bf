"""The recent reports of each account, kept as the frames that carried them, for resending."""

from collections import deque
from typing import Final

from msgspec import Raw

from gateway.engine import Listener
from protocol.codec import encode, split
from protocol.framing import HEADER_BYTES, frame

REPORT_BYTES: Final = 256  # Longer reports count once for each so many bytes.

Chunk = tuple[int, int, bytes]
"""The first report's sequence, how many reports there are, and their frame."""


class ResendBuffer:
    def __init__(self) -> None:
        self.chunks: deque[Chunk] = deque()
        self.weight = 0  # Of its chunks.

    def trim(self, keep: int) -> int:
        """Drop the oldest chunks while that leaves a weight of `keep`. Give the weight dropped."""
        before = self.weight
        while self.weight > keep and self.weight - _weight(self.chunks[0]) >= keep:
            self.weight -= _weight(self.chunks.popleft())
        return before - self.weight

    def frames_from(self, sequence: int) -> list[bytes]:
        frames: list[bytes] = []
        for chunk in reversed(self.chunks):
            first, count, data = chunk
            if first + count <= sequence:
                break
            if first < sequence:
                data = frame(encode(split(data[HEADER_BYTES:])[sequence - first :]))
            frames.append(data)
        frames.reverse()
        return frames


class ResendBuffers(Listener):
    """Each keeps `most_each` reports, or its equal share while all hold over `most_total`."""

    def __init__(self, most_each: int, most_total: int) -> None:
        self.by_account: dict[str, ResendBuffer] = {}
        self._most_each = most_each
        self._most_total = most_total
        self._weight = 0
        self._trim_all_at = most_total + most_total // 4

    def on_reports(self, account: str, first_sequence: int, count: int, frame: bytes) -> None:
        buffer = self.by_account.get(account)
        if buffer is None:
            buffer = self.by_account[account] = ResendBuffer()
        chunk = first_sequence, count, frame
        weight = _weight(chunk)
        buffer.chunks.append(chunk)
        buffer.weight += weight
        self._weight += weight
        keep = self._most_each
        if self._weight > self._most_total:
            keep = max(1, min(keep, self._most_total // len(self.by_account)))
        self._weight -= buffer.trim(keep)
        if self._weight > self._trim_all_at:  # Accounts that have gone quiet hold too much.
            self._weight -= sum([each.trim(keep) for each in self.by_account.values()])
            self._trim_all_at = max(self._weight, self._most_total) + self._most_total // 4

    def oldest(self, account: str, newest: int) -> int:
        """The first sequence that can be resent."""
        buffer = self.by_account.get(account)
        return newest + 1 if buffer is None else buffer.chunks[0][0]

    def reports(self, account: str, first_sequence: int, count: int) -> list[Raw]:
        """So many reports from this one on, or none unless all are still here."""
        buffer = self.by_account.get(account)
        if buffer is None or buffer.chunks[0][0] > first_sequence:
            return []
        found: list[Raw] = []
        for data in buffer.frames_from(first_sequence):
            found += split(data[HEADER_BYTES:])
            if len(found) >= count:
                break
        return found[:count]

    def frames_from(self, account: str, sequence: int) -> list[bytes]:
        buffer = self.by_account.get(account)
        return [] if buffer is None else buffer.frames_from(sequence)


def _weight(chunk: Chunk) -> int:
    """How many reports it counts as, so that a bound on their number also bounds their bytes."""
    return max(chunk[1], len(chunk[2]) // REPORT_BYTES)
