"""The frames that a connection has sent and the engine task has yet to take."""

from typing import Final

from librt.strings import read_u32_be
from mypy_extensions import i64

from protocol.framing import HEADER_BYTES, MAX_INBOUND_BYTES, FrameError, FrameReader

_BODY_OVERHEAD_BYTES: Final = 64  # So that tiny frames cannot outgrow the bound on its size.
_TAKEN_BEFORE_TIDYING: Final = 1024


class Inbox:
    def __init__(self) -> None:
        self.size_bytes: i64 = 0
        self.fault = ""  # Why the bytes after its frames are no frame.
        self._bodies: list[bytes] = []
        self._taken: i64 = 0
        self._reader = FrameReader(MAX_INBOUND_BYTES)
        self._mid_frame = False

    def receive(self, data: bytes) -> bool:
        """Take bytes from the socket, and return whether they finished at least one frame."""
        first_new: i64 = len(self._bodies)
        at: i64 = 0
        if self._mid_frame:
            at = self._finish_frame(data)
        while at + HEADER_BYTES <= len(data) and not self._mid_frame:
            length = i64(read_u32_be(data, at))
            end = at + HEADER_BYTES + length
            if length > MAX_INBOUND_BYTES or end > len(data):
                break
            self._bodies.append(data[at + HEADER_BYTES : end])
            at = end
        if at < len(data):
            self._feed(data[at:])
        for index in range(first_new, i64(len(self._bodies))):
            self.size_bytes += len(self._bodies[index]) + _BODY_OVERHEAD_BYTES
        return len(self._bodies) > first_new

    def peek(self) -> bytes | None:
        return self._bodies[self._taken] if self.size_bytes else None

    def drop_first(self) -> None:
        self.size_bytes -= len(self._bodies[self._taken]) + _BODY_OVERHEAD_BYTES
        self._bodies[self._taken] = b""
        self._taken += 1
        if self.size_bytes == 0:
            self.clear()
        elif self._taken >= _TAKEN_BEFORE_TIDYING:
            self._bodies = self._bodies[self._taken :]
            self._taken = 0

    def put_back(self, body: bytes) -> None:
        """Put a frame at the front, with the commands that did not fit the last turn."""
        self._bodies.insert(self._taken, body)
        self.size_bytes += len(body) + _BODY_OVERHEAD_BYTES

    def clear(self) -> None:
        self._bodies.clear()
        self._taken = self.size_bytes = 0

    def _finish_frame(self, data: bytes) -> i64:
        """Pass on the bytes that a half-read frame lacks, and return how many those were."""
        used: i64 = 0
        while self._mid_frame and used < len(data) and not self.fault:
            piece = data[used : used + self._reader.missing]
            self._feed(piece)
            used += len(piece)
        return len(data) if self.fault else used

    def _feed(self, data: bytes) -> None:
        """Pass bytes to the general reader, for a frame that is cut short or too large."""
        try:
            self._reader.feed(data, self._bodies)
        except FrameError as error:
            self.fault = str(error)
        self._mid_frame = self._reader.mid_frame
