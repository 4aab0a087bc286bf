"""A client of the wire protocol within the gateway's own process."""

import asyncio
from collections import deque
from typing import Any, Final, Self, cast

from msgspec import Struct

from gateway.edges.http.errors import ApiError
from gateway.server.gateway import Gateway
from protocol.codec import decode_outbound, encode_frame
from protocol.framing import MAX_OUTBOUND_BYTES, FrameReader
from protocol.records import Instrument
from protocol.replies import Goodbye, Heartbeat, Listed, Refusal, Reply, Welcome
from protocol.requests import Login, Pulse, Request

_INBOX_BYTES: Final = 64 * 1024  # Beyond this it stops reading, and the gateway's bounds apply.
_PULSE: Final = encode_frame([Pulse()])
LOST: Final = Goodbye("unavailable", "the venue did not answer: a command may or may not have run")


class Link(asyncio.Protocol):
    def __init__(self, login: Login, timeout_s: float) -> None:
        self.login = login
        self.welcome: Welcome
        self.instruments: dict[str, Instrument] = {}
        self.goodbye: Goodbye | None = None
        self._timeout_s = timeout_s
        self._transport: asyncio.Transport
        self._reader = FrameReader(MAX_OUTBOUND_BYTES)
        self._inbox: deque[Struct] = deque()
        self._inbox_bytes = 0
        self._readable = asyncio.Event()
        self._writable = asyncio.Event()
        self._pulse: asyncio.TimerHandle | None = None

    @classmethod
    async def open(cls, gateway: Gateway, login: Login, peer: tuple[str, int]) -> Self:
        limits = gateway.config.limits
        link = cls(login, limits.stall_timeout_s + limits.failed_login_delay_s)
        await gateway.dial(lambda: link, peer)
        try:
            link.welcome = cast(Welcome, await link._receive_in_time())
        except BaseException:
            link.close()
            raise
        return link

    async def ask(self, *requests: Request) -> list[list[Any]]:
        """The parts of the reply to each. For one caller at a time."""
        await self.send(*requests)
        return [await self.reply() for _ in requests]

    async def reply(self) -> list[Reply]:
        """The parts of the next reply, passing over any other message."""
        parts: list[Reply] = []
        while not parts or not parts[-1].last:
            if isinstance(message := await self._receive_in_time(), Reply):
                parts.append(message)
        return parts

    async def send(self, *requests: Request) -> None:
        await self._writable.wait()
        self._transport.write(encode_frame(requests))

    async def receive(self) -> Struct:
        """The next message. After the last, it raises the reason why there are no more."""
        while not self._inbox:
            if self.goodbye is not None:
                raise ApiError(self.goodbye.code, self.goodbye.text)
            if self._inbox_bytes > _INBOX_BYTES:
                self._transport.resume_reading()
            self._inbox_bytes = 0
            self._readable.clear()
            await self._readable.wait()
        return self._inbox.popleft()

    def symbol(self, given: str) -> str:
        return given or next(iter(self.instruments), "")

    def close(self, goodbye: Goodbye = LOST) -> None:
        self.goodbye = self.goodbye or goodbye
        self._transport.abort()

    # What the transport calls.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.write(encode_frame([self.login]))
        self._writable.set()

    def data_received(self, data: bytes) -> None:
        bodies: list[bytes] = []
        self._reader.feed(data, bodies)
        for body in bodies:
            for message in decode_outbound(body):
                self._take(message)
        self._readable.set()
        self._inbox_bytes += len(data)
        if self._inbox_bytes > _INBOX_BYTES:
            self._transport.pause_reading()

    def connection_lost(self, error: Exception | None) -> None:
        self.goodbye = self.goodbye or LOST
        self._readable.set()
        self._writable.set()
        if self._pulse is not None:
            self._pulse.cancel()

    def pause_writing(self) -> None:
        self._writable.clear()

    def resume_writing(self) -> None:
        self._writable.set()

    # Internals.

    def _take(self, message: Struct) -> None:
        if isinstance(message, Welcome):
            self.instruments = {each.symbol: each for each in message.instruments}
            self._beat(message.idle_timeout_ms / 4000)
        elif isinstance(message, Listed):
            self.instruments[message.instrument.symbol] = message.instrument
        if isinstance(message, Goodbye):
            self.close(message)
        elif not isinstance(message, Heartbeat):
            self._inbox.append(message)

    def _beat(self, interval_s: float, due: bool = False) -> None:
        if due and self._writable.is_set():
            self._transport.write(_PULSE)
        self._pulse = asyncio.get_running_loop().call_later(
            interval_s, self._beat, interval_s, True
        )

    async def _receive_in_time(self) -> Struct:
        if self._inbox:
            return self._inbox.popleft()
        timer = asyncio.get_running_loop().call_later(self._timeout_s, self.close)
        try:
            return await self.receive()
        finally:
            timer.cancel()


def granted(parts: list[Any]) -> list[Any]:
    """The parts of a reply, unless it is a refusal, which is raised."""
    if isinstance(parts[0], Refusal):
        raise ApiError(parts[0].code, parts[0].text)
    return parts
