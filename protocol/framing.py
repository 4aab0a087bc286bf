"""A frame is a 4-byte big-endian length and then that many bytes."""

from typing import Final

HEADER_BYTES: Final = 4
MAX_INBOUND_BYTES: Final = 64 * 1024
MAX_INBOUND_MESSAGES: Final = 1024  # In one frame. It keeps a turn at the engine short.
MAX_OUTBOUND_BYTES: Final = 1024 * 1024

_FOREIGN_OPENINGS: Final = {
    b"\x16\x03": "a TLS handshake, but this port speaks plain TCP",
    b"\x15\x03": "a TLS alert, so the other side expects TLS",
    **dict.fromkeys(
        (b"GET ", b"POST", b"PUT ", b"HEAD", b"DELE", b"OPTI", b"PATC", b"CONN", b"PRI ", b"HTTP"),
        "HTTP, but this connection speaks Tickgate's binary protocol",
    ),
}


class FrameError(Exception):
    """The peer sent bytes that are no frame of messages. The connection cannot go on."""


def frame(body: bytes) -> bytes:
    return len(body).to_bytes(HEADER_BYTES, "big") + body


class FrameReader:
    """Bytes in, frame bodies out, however the bytes were split."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._pieces: list[bytes] = []
        self.missing = 0  # Mid-frame, how many more bytes finish its header or else its body.

    @property
    def mid_frame(self) -> bool:
        return bool(self._pieces)

    def feed(self, data: bytes, bodies: list[bytes]) -> None:
        """Append each finished body to `bodies`, which keeps those before a `FrameError`."""
        if self._pieces:
            self._pieces.append(data)
            self.missing -= len(data)
            if self.missing > 0:
                return
            data = b"".join(self._pieces)
            self._pieces.clear()
        start, end = 0, len(data)
        while start < end:
            body = start + HEADER_BYTES
            stop = body if body > end else body + self._length(data, start)
            if stop > end:
                self._pieces.append(data[start:])
                self.missing = stop - end
                return
            bodies.append(data[body:stop])
            start = stop

    def _length(self, data: bytes, at: int) -> int:
        length = data[at] << 24 | data[at + 1] << 16 | data[at + 2] << 8 | data[at + 3]
        if length <= self._max_bytes:
            return length
        for opening, what in _FOREIGN_OPENINGS.items():
            if data.startswith(opening, at):
                raise FrameError(f"received {what}")
        raise FrameError(f"a frame of {length} bytes is too large: the limit is {self._max_bytes}")
