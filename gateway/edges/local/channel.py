"""One connection within a `Trunk`. To its protocol it behaves as a `Pipe` does."""

import asyncio
from typing import TYPE_CHECKING, Any

from gateway.edges.host import Address
from gateway.edges.local.buffered import BufferedTransport

if TYPE_CHECKING:
    from gateway.edges.local.trunk import Trunk

DATA, OPEN, CLOSE, PAUSE, RESUME, PULSE = range(6)  # The kinds of a trunk's records.


class Channel(BufferedTransport):
    """What it writes waits in its own buffer while the other end is not reading, so one slow
    reader holds up no other channel. Data that was already under way still arrives."""

    def __init__(
        self, trunk: "Trunk", number: int, protocol: asyncio.Protocol, peer: Address
    ) -> None:
        super().__init__(protocol, peer)
        self.number = number
        self._trunk = trunk
        self._wanted = True  # The other end is reading.

    # What its protocol calls.

    def write(self, data: "bytes | bytearray | memoryview[Any]") -> None:
        if self._closing:
            return
        if self._wanted and self._trunk.has_room and not self._buffer:
            self._trunk.add(DATA, self.number, bytes(data), len(data))
            return
        if self._wanted:
            self._trunk.wait_for_room(self)
        self._keep(bytes(data))

    def pause_reading(self) -> None:
        if self._reading:
            self._reading = False
            self._trunk.add(PAUSE, self.number)
            self._trunk.flush()  # The other end goes on sending until it knows.

    def resume_reading(self) -> None:
        if not self._reading:
            self._reading = True
            self._trunk.add(RESUME, self.number)

    def close(self) -> None:
        self._closing = True
        if not self._buffer:
            self.abort()

    def abort(self) -> None:
        """As with a socket, what there was room for still arrives."""
        if not self._lost:
            self._trunk.add(CLOSE, self.number)
            self.lose()

    # What the trunk calls.

    def deliver(self, data: bytes) -> None:
        if not self._receive(data):
            self.abort()

    def set_wanted(self, wanted: bool) -> None:
        self._wanted = wanted
        self.send_waiting()

    def send_waiting(self) -> None:
        while self._buffer and self._wanted and self._trunk.has_room:
            data = self._take_oldest()
            self._trunk.add(DATA, self.number, data, len(data))
        if self._buffer:
            if self._wanted:
                self._trunk.wait_for_room(self)
        elif self._closing:
            self.abort()
        else:
            self._resume_writing()

    def lose(self) -> None:
        self._lost = self._closing = True
        self._buffer.clear()
        self._buffered_bytes = 0
        self._trunk.forget(self)
        self._trunk.loop.call_soon(self._protocol.connection_lost, None)
