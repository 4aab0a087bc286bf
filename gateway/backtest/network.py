"""Simulated connections, which delay, split and lose bytes, and end loudly or in silence."""

import asyncio
import enum
from collections import deque
from random import Random
from typing import Any, NamedTuple, cast


class Conditions(NamedTuple):
    """What befalls the bytes that travel one way. They always stay in order."""

    random: Random
    latency_s: float = 0.0
    jitter_s: float = 0.0  # The most that is added to the latency.
    splits: bool = False  # Whether one write may arrive as two reads.

    def delay_s(self) -> float:
        return self.latency_s + (self.random.uniform(0, self.jitter_s) if self.jitter_s else 0)


class _Signal(enum.Enum):
    END = enum.auto()
    RESET = enum.auto()


class End(asyncio.Transport):
    """One end of a connection. What it writes is on its way until the other end takes it."""

    def __init__(
        self, protocol: asyncio.Protocol, conditions: Conditions, loop: asyncio.AbstractEventLoop
    ) -> None:
        super().__init__({"peername": ("127.0.0.1", 1)})
        self.other = self
        self.closing = False
        self.protocol = protocol
        self._conditions = conditions
        self._loop = loop
        self._on_the_way: deque[bytes | _Signal] = deque()
        self._held = 0  # How many of them have arrived while the other end was not reading.
        self._severed = False
        self._reading = True

    def write(self, data: "bytes | bytearray | memoryview[Any]") -> None:
        if not self._conditions.splits:
            self._send(bytes(data))
            return
        random = self._conditions.random
        cut = random.choice([len(data), random.randint(1, len(data))])
        for piece in filter(None, (data[:cut], data[cut:])):
            self._send(bytes(piece))

    def set_protocol(self, protocol: asyncio.BaseProtocol) -> None:
        self.protocol = cast(asyncio.Protocol, protocol)

    def can_write_eof(self) -> bool:
        return True

    def write_eof(self) -> None:
        self._send(_Signal.END)

    def set_write_buffer_limits(self, high: int | None = None, low: int | None = None) -> None:
        pass

    def pause_reading(self) -> None:
        self._reading = False

    def resume_reading(self) -> None:
        self._reading = True
        held, self.other._held = self.other._held, 0
        for _ in range(held):
            self._loop.call_soon(self.other._deliver)

    def is_closing(self) -> bool:
        return self.closing

    def close(self) -> None:
        self._finish(_Signal.END)

    def abort(self) -> None:
        self._finish(_Signal.RESET)

    def sever(self) -> None:
        """Only some of what is on its way arrives, and the other end may never learn why."""
        if not self._severed:
            random = self._conditions.random
            for _ in range(random.randint(0, len(self._on_the_way))):
                self._on_the_way.pop()
            if random.random() < 0.8:
                self._send(_Signal.RESET)
            self._severed = True

    def vanish(self) -> None:
        """As when a process ends: the other end learns of it, and this one hears no more."""
        self._send(_Signal.RESET)
        self.closing = True

    def _finish(self, last_word: _Signal) -> None:
        if not self.closing:
            self._send(last_word)
            self.closing = True
            self._loop.call_soon(self.protocol.connection_lost, None)

    def _send(self, piece: bytes | _Signal) -> None:
        loop = self.other._loop
        if not (self.closing or self._severed or loop.is_closed()):
            self._on_the_way.append(piece)
            loop.call_at(loop.time() + self._conditions.delay_s(), self._deliver)

    def _deliver(self) -> None:
        other = self.other
        if other.closing or not self._on_the_way:
            return
        if not other._reading:
            self._held += 1
            return
        piece = self._on_the_way.popleft()
        if isinstance(piece, bytes):
            other.protocol.data_received(piece)
        elif piece is _Signal.RESET:
            other.abort()
        elif not other.protocol.eof_received():
            other.close()


def join(
    client: asyncio.Protocol,
    server: asyncio.Protocol,
    up: Conditions,
    down: Conditions,
    server_loop: asyncio.AbstractEventLoop | None = None,
) -> End:
    """Connect two protocols, and give the server's end. `up` is the way to the server."""
    loop = asyncio.get_running_loop()
    near, far = End(client, up, loop), End(server, down, server_loop or loop)
    near.other, far.other = far, near
    server.connection_made(far)
    client.connection_made(near)
    return far
