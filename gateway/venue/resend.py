"""The recent reports of each account, kept as the frames that carried them, for resending."""

from collections import deque
from typing import Final

from msgspec import Raw

from gateway.engine import Listener
from protocol.codec import encode, split
from protocol.framing import HEADER_BYTES, frame

RESEND_REPORTS: Final = 100_000
RESEND_REPORTS_TOTAL: Final = 2_000_000

Chunk = tuple[int, int, bytes]
"""The first report's sequence, how many reports there are, and their frame."""


class ResendBuffer:
    def __init__(self) -> None:
        self.chunks: deque[Chunk] = deque()
        self.reports = 0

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
        self._reports = 0

    def on_reports(self, account: str, first_sequence: int, count: int, frame: bytes) -> None:
        buffer = self.by_account.get(account)
        if buffer is None:
            buffer = self.by_account[account] = ResendBuffer()
        buffer.chunks.append((first_sequence, count, frame))
        buffer.reports += count
        self._reports += count
        keep = self._most_each
        if self._reports > self._most_total:
            keep = max(1, min(keep, self._most_total // len(self.by_account)))
        while buffer.reports > keep and buffer.reports - buffer.chunks[0][1] >= keep:
            dropped = buffer.chunks.popleft()[1]
            buffer.reports -= dropped
            self._reports -= dropped

    def oldest(self, account: str, newest: int) -> int:
        """The first sequence that can be resent."""
        buffer = self.by_account.get(account)
        return newest + 1 - (0 if buffer is None else buffer.reports)

    def reports(self, account: str, first_sequence: int, count: int) -> list[Raw]:
        """So many reports from this one on, or none unless all are still here."""
        buffer = self.by_account.get(account)
        if buffer is None or not buffer.chunks or buffer.chunks[0][0] > first_sequence:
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
