"""A connection within the process, for edges and tools that need no socket."""

import asyncio
from typing import Any

from gateway.edges.local.buffered import BufferedTransport


class Pipe(BufferedTransport):
    """One end. What it writes waits in its buffer until the other end is reading."""

    def __init__(self, protocol: asyncio.Protocol, peer: tuple[str, int]) -> None:
        super().__init__(protocol, peer)
        self.other = self
        self._loop = asyncio.get_running_loop()

    def write(self, data: "bytes | bytearray | memoryview[Any]") -> None:
        if self._closing:
            return
        if not self._buffer:
            self._loop.call_soon(self._deliver)
        self._keep(bytes(data))

    def pause_reading(self) -> None:
        self._reading = False

    def resume_reading(self) -> None:
        self._reading = True
        self._loop.call_soon(self.other._deliver)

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
            if not self.other._receive(self._take_oldest()):
                self._lose()
        if self._buffer or self._lost:
            return
        if self._closing:
            self._lose()
        else:
            self._resume_writing()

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
