"""One connection to a gateway: frames in, frames out, and the heartbeats both ways."""

import asyncio
from collections.abc import Callable
from typing import Final, cast

from protocol.codec import encode_frame
from protocol.framing import MAX_OUTBOUND_BYTES, FrameError, FrameReader
from protocol.requests import Pulse

SILENT_HEARTBEATS: Final = 3  # A live gateway is silent for two at most.

_PULSE: Final = encode_frame([Pulse()])


class FramedConnection(asyncio.Protocol):
    """Hands each frame's body to `receive`, which may raise `FrameError`."""

    def __init__(self, receive: Callable[[bytes], None]) -> None:
        self.greeted = asyncio.Event()  # The login was answered, or never will be.
        self.ended = asyncio.Event()
        self.problem = "the connection was closed"
        self.garbled = False
        self._receive = receive
        self._reader = FrameReader(MAX_OUTBOUND_BYTES)
        self._transport: asyncio.Transport | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._dropped = False
        self._sent = False
        self._silent_heartbeats = 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if self._dropped:
            self._transport.abort()

    def data_received(self, data: bytes) -> None:
        self._silent_heartbeats = 0
        bodies: list[bytes] = []
        try:
            self._reader.feed(data, bodies)
            for body in bodies:
                if not self._dropped:
                    self._receive(body)
        except FrameError as error:
            self.garbled = True
            self.drop(str(error))

    def connection_lost(self, error: Exception | None) -> None:
        self._transport = None
        if self._timer is not None:
            self._timer.cancel()
        self.greeted.set()
        self.ended.set()

    def write(self, data: bytes) -> None:
        if self._transport is not None and not self._transport.is_closing():
            self._sent = True
            self._transport.write(data)

    def drop(self, problem: str = "") -> None:
        """Close at once, and deliver nothing more."""
        self._dropped = True
        self.problem = problem or self.problem
        if self._transport is None:
            self.connection_lost(None)
        else:
            self._transport.abort()

    def keep_alive(self, heartbeat_s: float) -> None:
        """Silence is counted in beats, so a program that blocks its loop blames nobody."""
        self._timer = asyncio.get_running_loop().call_later(
            heartbeat_s, self.keep_alive, heartbeat_s
        )
        if self._silent_heartbeats >= SILENT_HEARTBEATS:
            self.drop("the gateway fell silent")
        elif not self._sent:
            self.write(_PULSE)
        self._sent = False
        self._silent_heartbeats += 1
