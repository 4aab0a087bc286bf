"""A connection within the process, for edges and tools that need no socket."""

import asyncio
from collections import deque
from typing import Any

from gateway.edges.local.errors import failure


class Pipe(asyncio.Transport):
    """One end. What it writes waits in its buffer until the other end is reading."""

    def __init__(self, protocol: asyncio.Protocol, peer: tuple[str, int]) -> None:
        super().__init__({"peername": peer, "from_edge": True})
        self.other = self
        self._protocol = protocol
        self._loop = asyncio.get_running_loop()
        self._buffer: deque[bytes] = deque()
        self._buffered_bytes = 0
        self._high_bytes = 256 * 1024
        self._paused = False
        self._reading = True
        self._closing = False
        self._lost = False

    def write(self, data: "bytes | bytearray | memoryview[Any]") -> None:
        if self._closing:
            return
        if not self._buffer:
            self._loop.call_soon(self._deliver)
        self._buffer.append(bytes(data))
        self._buffered_bytes += len(data)
        if self._buffered_bytes > self._high_bytes and not self._paused:
            self._paused = True
            self._protocol.pause_writing()

    def set_write_buffer_limits(self, high: int | None = None, low: int | None = None) -> None:
        self._high_bytes = high or self._high_bytes

    def get_write_buffer_size(self) -> int:
        return self._buffered_bytes

    def can_write_eof(self) -> bool:
        return False

    def pause_reading(self) -> None:
        self._reading = False

    def resume_reading(self) -> None:
        self._reading = True
        self._loop.call_soon(self.other._deliver)

    def is_closing(self) -> bool:
        return self._closing

    def close(self) -> None:
        self._closing = True
        self._loop.call_soon(self._deliver)

    def abort(self) -> None:
        """As with a socket, what the other end has room for still arrives."""
        self._closing = True
        self._loop.call_soon(self._deliver)
        self._loop.call_soon(self._lose)

    def _deliver(self) -> None:
        while self._buffer and self.other._reading and not self._lost:
            data = self._buffer.popleft()
            self._buffered_bytes -= len(data)
            try:
                if not self.other._closing:
                    self.other._protocol.data_received(data)
            except Exception as error:  # As with a socket, this ends the one connection.
                failure("an edge's connection to the venue", error)
                self._lose()
        if self._buffer or self._lost:
            return
        if self._closing:
            self._lose()
        elif self._paused:
            self._paused = False
            self._protocol.resume_writing()

    def _lose(self) -> None:
        for end in (self, self.other):
            if not end._lost:
                end._lost = end._closing = True
                end._buffer.clear()
                end._protocol.connection_lost(None)


def join(client: asyncio.Protocol, server: asyncio.Protocol, peer: tuple[str, int]) -> None:
    """Connect two protocols. The server sees the client as `peer`."""
    near, far = Pipe(client, ("gateway", 0)), Pipe(server, peer)
    near.other, far.other = far, near
    server.connection_made(far)
    client.connection_made(near)
