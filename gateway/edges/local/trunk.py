"""The one socket between the core and an edge's process, which carries all of its connections.

All that is written in one round of the event loop leaves in one frame. So the core pays for one
read and one write, however many of an edge's clients ask at once.
"""

import asyncio
from collections.abc import Callable, Mapping
from itertools import count
from typing import Any, Final, cast

from msgspec import msgpack

from gateway.edges.host import Address
from gateway.edges.local.channel import CLOSE, DATA, OPEN, PAUSE, PULSE, Channel
from protocol.framing import FrameReader, frame

_FRAME_BYTES: Final = 64 * 1024  # So much leaves without waiting for the end of the round.
_RECORD_BYTES: Final = 16  # About what a record takes besides its data.
_HELD_BYTES: Final = 256 * 1024  # Beyond this in the transport, data waits in its channel.
_ANY_BYTES: Final = 2**32  # The protocols on the channels bound what they write.

_encode: Final = msgpack.Encoder().encode
_decode: Final = msgpack.Decoder(list[tuple[int, int, Any]]).decode


class Trunk(asyncio.Protocol):
    """A record is a kind, a channel's number and a value. Only the edge opens channels, each to one
    of the core's `services`."""

    def __init__(self, services: Mapping[str, Callable[[], asyncio.Protocol]]) -> None:
        self.loop = asyncio.get_running_loop()
        self.has_room = True
        self.was_heard = False  # Whoever watches the other process clears this.
        self.on_pulse: Callable[[], None] = lambda: None
        self.ended: asyncio.Future[None] = self.loop.create_future()
        self._services = services
        self._transport: asyncio.Transport
        self._reader = FrameReader(_ANY_BYTES)
        self._numbers = count(1)
        self._channels: dict[int, Channel] = {}
        self._line: dict[Channel, None] = {}  # They wait for room, the longest first.
        self._records: list[tuple[int, int, object]] = []
        self._size_bytes = 0

    def open(self, service: str, protocol: asyncio.Protocol, peer: Address) -> None:
        number = next(self._numbers)
        self.add(OPEN, number, (service, *peer))
        self._join(number, protocol, ("gateway", 0))

    def pulse(self) -> None:
        self.add(PULSE, 0)

    # What channels call.

    def add(self, kind: int, number: int, value: object = None, size_bytes: int = 0) -> None:
        if not self._records:
            self.loop.call_soon(self.flush)
        self._records.append((kind, number, value))
        self._size_bytes += size_bytes + _RECORD_BYTES
        if self._size_bytes > _FRAME_BYTES:
            self.flush()

    def flush(self) -> None:
        records, self._records, self._size_bytes = self._records, [], 0
        if records and not self._transport.is_closing():
            try:
                self._transport.write(frame(_encode(records)))
            except MemoryError:  # No channel may go on after a gap in its data.
                self._transport.abort()

    def wait_for_room(self, channel: Channel) -> None:
        self._line[channel] = None

    def forget(self, channel: Channel) -> None:
        del self._channels[channel.number]
        self._line.pop(channel, None)

    # What the transport calls.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(_HELD_BYTES, _HELD_BYTES // 4)

    def data_received(self, data: bytes) -> None:
        self.was_heard = True
        bodies: list[bytes] = []
        self._reader.feed(data, bodies)
        for body in bodies:
            for kind, number, value in _decode(body):
                if (channel := self._channels.get(number)) is None:
                    self._take_own(kind, number, value)
                elif kind == DATA:
                    channel.deliver(value)
                elif kind == CLOSE:
                    channel.lose()
                else:
                    channel.set_wanted(kind != PAUSE)

    def connection_lost(self, error: Exception | None) -> None:
        for channel in list(self._channels.values()):
            channel.lose()
        self.ended.set_result(None)

    def pause_writing(self) -> None:
        self.has_room = False

    def resume_writing(self) -> None:
        self.has_room = True
        self.loop.call_soon(self._serve_line)

    # Internals.

    def _take_own(self, kind: int, number: int, value: Any) -> None:
        """Handle a record that has no open channel. `OPEN` makes one, and `PULSE` shows that the
        worker is alive. The rest are for channels that this end has just closed."""
        if kind == OPEN:
            service, host, port = value
            self._join(number, self._services[service](), (host, port))
        elif kind == PULSE:
            self.on_pulse()

    def _join(self, number: int, protocol: asyncio.Protocol, peer: Address) -> None:
        channel = self._channels[number] = Channel(self, number, protocol, peer)
        protocol.connection_made(channel)

    def _serve_line(self) -> None:
        while self._line and self.has_room:
            channel = next(iter(self._line))
            del self._line[channel]
            channel.send_waiting()
