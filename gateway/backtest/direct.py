"""The session that plays a recording in a backtest.

Each event is a batch of its own there, so the SDK's work on each would be much of the run. This
hands commands straight to the gateway, and reads the answers in bulk, when one is wanted.
"""

import asyncio
from typing import Any, Self

from clients import errors
from clients.connection.outbox import Outbox, SentCommand
from gateway.server.gateway import Gateway
from protocol.codec import decode_outbound, encode_frame
from protocol.framing import MAX_OUTBOUND_BYTES, FrameReader
from protocol.replies import Goodbye, Refusal, Reply, Welcome
from protocol.reports import Report
from protocol.requests import Login, Pulse, Request
from protocol.values import VERSION


class DirectSession(asyncio.Transport):
    """A `replay.player.OrderSender` for one task, and the transport of its connection."""

    def __init__(self, gateway: Gateway, account: str) -> None:
        super().__init__({"peername": ("backtest", 0), "from_edge": True})
        self.welcome: Welcome
        self._login = Login(VERSION, "trade", account)
        self._heartbeat_s = gateway.config.limits.heartbeat_s
        self._connection = gateway.accept()
        self._loop = asyncio.get_running_loop()
        self._outbox = Outbox()
        self._reader = FrameReader(MAX_OUTBOUND_BYTES)
        self._unread: list[bytes] = []
        self._replies: list[Reply] = []
        self._written: asyncio.Future[None] | None = None
        self._goodbye: Goodbye | None = None
        self._timer: asyncio.TimerHandle

    async def __aenter__(self) -> Self:
        self._connection.connection_made(self)
        self._connection.data_received(encode_frame([self._login]))
        while not hasattr(self, "welcome"):
            await self._read_more()
        self._beat()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._timer.cancel()
        self._connection.connection_lost(None)

    def send(self, sent: SentCommand) -> None:
        outbox = self._outbox
        sent.command.number = outbox.last_number = outbox.last_number + 1
        outbox.commands.append(sent)
        self._connection.data_received(encode_frame([sent.command]))

    async def answer(self, sent: SentCommand) -> list[Report]:
        while sent.reports is None:
            await self._read_more()
        return sent.reports

    async def drain(self, at_most: int = 0) -> None:
        while len(self._outbox.commands) > at_most:
            await self._read_more()

    async def ask(self, request: Request) -> list[Any]:
        self._connection.data_received(encode_frame([request]))
        while not (self._replies and self._replies[-1].last):
            await self._read_more()
        parts, self._replies = self._replies, []
        if isinstance(parts[0], Refusal):
            raise errors.rejection(parts[0].code, parts[0].text)
        return parts

    # What the gateway calls.

    def write(self, data: Any) -> None:
        self._unread.append(data)
        if self._written is not None and not self._written.done():
            self._written.set_result(None)

    def can_write_eof(self) -> bool:
        return False

    def is_closing(self) -> bool:
        return False

    def _ignore(self, *_: Any, **__: Any) -> None:
        """The player bounds what it sends, and a goodbye comes before any close."""

    set_write_buffer_limits = pause_reading = resume_reading = close = abort = _ignore

    # Internals.

    async def _read_more(self) -> None:
        if self._goodbye is not None:
            raise errors.disconnection(self._goodbye.code, self._goodbye.text)
        if not self._unread:
            self._written = self._loop.create_future()
            await self._written
            self._written = None
        self._read()

    def _read(self) -> None:
        bodies: list[bytes] = []
        self._reader.feed(b"".join(self._unread), bodies)
        self._unread.clear()
        reports = []
        for body in bodies:
            for message in decode_outbound(body):
                if isinstance(message, Report):
                    reports.append(message)
                elif isinstance(message, Reply):
                    self._replies.append(message)
                elif isinstance(message, Welcome):
                    self.welcome = message
                elif isinstance(message, Goodbye):
                    self._goodbye = message
        self._outbox.match(reports)

    def _beat(self) -> None:
        self._timer = self._loop.call_later(2 * self._heartbeat_s, self._beat)
        self._connection.data_received(encode_frame([Pulse()]))
        self._read()
