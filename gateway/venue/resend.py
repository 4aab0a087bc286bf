"""The recent reports of each account, kept as the frames that carried them, for resending."""

from collections import deque

from protocol.codec import encode, split
from protocol.framing import HEADER_BYTES, frame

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


class ResendBuffers:
    """Each keeps `most_each` reports, or its equal share while all hold over `most_total`."""

    def __init__(self, most_each: int, most_total: int) -> None:
        self.by_account: dict[str, ResendBuffer] = {}
        self._most_each = most_each
        self._most_total = most_total
        self._reports = 0

    def add(self, account: str, first: int, count: int, data: bytes) -> None:
        window = self.by_account.get(account)
        if window is None:
            window = self.by_account[account] = ResendBuffer()
        window.chunks.append((first, count, data))
        window.reports += count
        self._reports += count
        keep = self._most_each
        if self._reports > self._most_total:
            keep = max(1, min(keep, self._most_total // len(self.by_account)))
        while window.reports > keep and window.reports - window.chunks[0][1] >= keep:
            dropped = window.chunks.popleft()[1]
            window.reports -= dropped
            self._reports -= dropped

    def oldest(self, account: str, newest: int) -> int:
        """The first sequence that can be resent."""
        window = self.by_account.get(account)
        return newest + 1 - (0 if window is None else window.reports)

    def frames_from(self, account: str, sequence: int) -> list[bytes]:
        window = self.by_account.get(account)
        return [] if window is None else window.frames_from(sequence)
