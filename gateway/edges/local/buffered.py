"""What the two private transports share: a buffer that tells its protocol when to stop writing."""

import asyncio
from collections import deque

from gateway.edges.host import Address
from gateway.edges.local.errors import failure


class BufferedTransport(asyncio.Transport):
    def __init__(self, protocol: asyncio.Protocol, peer: Address) -> None:
        super().__init__({"peername": peer, "from_edge": True})
        self._protocol = protocol
        self._buffer: deque[bytes] = deque()
        self._buffered_bytes = 0
        self._high_bytes = 256 * 1024
        self._paused = False  # Its protocol was told to stop writing.
        self._reading = True
        self._closing = False
        self._lost = False

    def set_write_buffer_limits(self, high: int | None = None, low: int | None = None) -> None:
        self._high_bytes = high or self._high_bytes

    def get_write_buffer_size(self) -> int:
        return self._buffered_bytes

    def can_write_eof(self) -> bool:
        return False

    def is_closing(self) -> bool:
        return self._closing

    def _keep(self, data: bytes) -> None:
        self._buffer.append(data)
        self._buffered_bytes += len(data)
        if self._buffered_bytes > self._high_bytes and not self._paused:
            self._paused = True
            self._protocol.pause_writing()

    def _take_oldest(self) -> bytes:
        data = self._buffer.popleft()
        self._buffered_bytes -= len(data)
        return data

    def _resume_writing(self) -> None:
        if self._paused:
            self._paused = False
            self._protocol.resume_writing()

    def _receive(self, data: bytes) -> bool:
        """Hand data to the protocol. False says that it failed, which must end the connection."""
        try:
            if not self._closing:
                self._protocol.data_received(data)
        except Exception as error:
            failure("an edge's connection to the venue", error)
            return False
        return True
