"""An edge's client of the wire protocol.

It is one connection, so logins, roles, limits and the journal hold for it as for any other. It
does not reconnect: once `goodbye` is set, every call raises that as an `EdgeError`.
"""

import asyncio
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Final, Self, cast

from msgspec import Struct
from msgspec.structs import astuple

from gateway.edges.host import Host
from gateway.edges.local.errors import LOST, EdgeError
from gateway.edges.local.gathering import Gathering
from gateway.edges.local.packed import Inbox, LongReply, add_part
from gateway.edges.local.sender import Sender
from gateway.edges.ports.budget import Budget
from gateway.limits import Limits
from protocol.codec import decode_outbound
from protocol.commands import AnyCommand, Command
from protocol.framing import MAX_OUTBOUND_BYTES, FrameReader
from protocol.records import Instrument
from protocol.replies import Goodbye, Heartbeat, Listed, Refusal, Reply, Welcome
from protocol.reports import Rejected
from protocol.requests import Login, Once, Pulse, Request

_INBOX_BYTES: Final = 64 * 1024  # Beyond this it stops reading, and the gateway's bounds apply.
_CROWDED: Final = Goodbye("slow_reader", "this port's connections hold too much, and this one most")

Parts = Sequence[Any]
"""The parts of one reply, or a list of one `Refusal`."""

_shared_instrument: Final = lru_cache(4096)(Instrument)  # Every welcome lists them all.


class LocalClient(asyncio.Protocol):
    """Any number of tasks may send at once, and the gateway takes it all in the order sent.

    A reply goes to the caller that awaits it. Everything else (reports, market data, replies to
    `send`) is for `receive`, which one task must keep calling if there is any.
    """

    def __init__(
        self, login: Login, limits: Limits, gathering: Gathering | None, budget: Budget | None
    ) -> None:
        self.login = login
        self.welcome: Welcome
        self.instruments: dict[str, Instrument] = {}  # Kept current.
        self.goodbye: Goodbye | None = None
        self.last_command = 0
        self._limits = limits
        self._gathering = gathering
        self._budget = budget
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport
        self._sender: Sender
        self._reader = FrameReader(MAX_OUTBOUND_BYTES)
        self._last_request = 0
        self._awaited: dict[int, tuple[asyncio.Future[Parts], list[Any]]] = {}
        self._inbox = Inbox()
        self._paused = False
        self._streams = login.mode != "visit"  # Whether anyone can be expected to `receive`.
        self._greeted = asyncio.Event()
        self._readable = asyncio.Event()
        self._writable = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._unanswered_s = 0.0

    @classmethod
    async def open(
        cls,
        host: Host,
        login: Login,
        peer: tuple[str, int],
        gathering: Gathering | None = None,
        budget: Budget | None = None,
    ) -> Self:
        """Log in, or raise `EdgeError`. The gateway's limits for each host count `peer`."""
        client = cls(login, host.settings.limits, gathering, budget)
        await host.dial(lambda: client, peer)
        try:
            await client._greeted.wait()
            if not hasattr(client, "welcome"):
                client.check()
        except BaseException:
            client.close()
            raise
        return client

    def close(self, goodbye: Goodbye = LOST) -> None:
        """What was sent before this may still run."""
        self._sender.flush()
        self._end(goodbye)
        self._transport.abort()

    def check(self) -> None:
        if self.goodbye is not None:
            raise EdgeError(self.goodbye.code, self.goodbye.text)

    def symbol(self, given: str) -> str:
        """The venue's first, unless one is given."""
        return given or next(iter(self.instruments), "")

    # What a `Budget` asks of it.

    @property
    def account(self) -> str:
        return self.welcome.account

    def held_bytes(self) -> int:
        return self._inbox.size_bytes

    def drop(self) -> None:
        self._inbox.clear()
        self.close(_CROWDED)

    # Sending, with the answer left to `receive`.

    def send(self, *messages: Struct) -> None:
        """Send messages as they are. A client that also awaits replies numbers these 0."""
        self.check()
        self._streams = True
        for message in messages:
            self._sender.add(message)

    def command(self, command: Command) -> int:
        """In trade mode: send the next command, and give the number that its answer repeats."""
        self.check()
        command.number = self.last_command + 1
        self._sender.add(command)
        self.last_command = command.number
        return command.number

    @property
    def writable(self) -> bool:
        """If not, the gateway is behind: stop reading from the edge's own peer, and `drain`."""
        return self._writable.is_set()

    async def drain(self) -> None:
        await self._writable.wait()
        self.check()

    # Sending, and awaiting the reply.

    def request(self, request: Request) -> asyncio.Future[Parts]:
        """Number it and send it now. If the connection ends first, the reply is a `Refusal`."""
        self.check()
        request.request = self._last_request = self._last_request + 1
        self._sender.add(request)
        reply: asyncio.Future[Parts] = self._loop.create_future()
        self._awaited[request.request] = reply, []
        self._resume_reading()
        return reply

    async def ask(self, *requests: Request) -> list[Parts]:
        """The reply to each, refusals too. They are sent together, once there is room."""
        if not self._writable.is_set():
            await self.drain()
        replies = [self.request(each) for each in requests]
        return [await reply for reply in replies]

    async def query(self, request: Request) -> Parts:
        """Raises a refusal."""
        return granted((await self.ask(request))[0])

    async def once(self, command: AnyCommand, key: str = "") -> list[Any]:
        """Run a command in any mode, and give its reports. Raises a rejection."""
        return reports_of((await self.ask(Once(0, command, key)))[0])

    # Receiving.

    async def receive(self) -> Struct:
        """The next message. After the last, it raises the reason why there are no more."""
        if not self._inbox:
            await self._fill_inbox()
        return self._inbox.take()

    async def receive_all(self) -> list[Struct]:
        """As `receive`, but every message that has come."""
        if not self._inbox:
            await self._fill_inbox()
        return self._inbox.take_all()

    # What the transport calls.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._sender = Sender(self._transport, self._gathering)
        self._sender.add(self.login)
        self._sender.flush()
        self._writable.set()
        self._set_timer()

    def data_received(self, data: bytes) -> None:
        bodies: list[bytes] = []
        self._reader.feed(data, bodies)
        for body in bodies:
            messages = decode_outbound(body)
            if unread := [each for each in messages if not self._take(each)]:
                self._inbox.add(unread, body, len(unread) == len(messages))
                self._readable.set()
        if self._inbox.size_bytes > _INBOX_BYTES:
            self._hold_back()
        if self._budget is not None and self._inbox.size_bytes:
            self._budget.grew(len(data))

    def connection_lost(self, error: Exception | None) -> None:
        self._end(LOST)

    def pause_writing(self) -> None:
        self._writable.clear()

    def resume_writing(self) -> None:
        self._writable.set()

    # Internals.

    def _take(self, message: Struct) -> bool:
        """False if the message is for `receive`."""
        if isinstance(message, Reply) and message.request in self._awaited:
            reply, parts = self._awaited[message.request]
            if parts:
                add_part(parts, message)
            else:
                parts.append(message)
            self._unanswered_s = 0.0
            if message.last:
                del self._awaited[message.request]
                if not reply.done():  # Its caller may have been cancelled.
                    reply.set_result(LongReply(parts) if parts[1:] else parts)
        elif not isinstance(message, (Welcome, Listed, Goodbye, Heartbeat)):
            return False
        elif isinstance(message, Welcome):
            message.instruments = [
                _shared_instrument(*astuple(each)) for each in message.instruments
            ]
            self.welcome, self.last_command = message, message.last_command
            self.instruments = {each.symbol: each for each in message.instruments}
            self._unanswered_s = 0.0
            self._greeted.set()
            if self._budget is not None and self.goodbye is None:
                self._budget.add(self)
        elif isinstance(message, Listed):
            self.instruments[message.instrument.symbol] = message.instrument
            return not self._streams
        elif isinstance(message, Goodbye):
            self.close(message)
        return True

    def _hold_back(self) -> None:
        """An awaited reply may stand behind the unread messages, and then reading must go on."""
        if not self._awaited:
            self._paused = True
            self._transport.pause_reading()
        elif self._inbox.size_bytes > self._limits.backlog_bytes:
            text = f"over {self._limits.backlog_bytes} bytes are left unread"
            self.close(Goodbye("slow_reader", text))

    def _resume_reading(self) -> None:
        if self._paused:
            self._paused = False
            self._transport.resume_reading()

    async def _fill_inbox(self) -> None:
        while not self._inbox:
            self.check()
            self._resume_reading()
            self._readable.clear()
            await self._readable.wait()

    def _end(self, goodbye: Goodbye) -> None:
        if self.goodbye is not None:
            return
        self.goodbye = goodbye
        if self._budget is not None:
            self._budget.remove(self)
        for event in (self._greeted, self._readable, self._writable):
            event.set()
        if self._timer is not None:
            self._timer.cancel()
        for number, (reply, _) in self._awaited.items():
            if not reply.done():
                reply.set_result([Refusal(number, True, goodbye.code, goodbye.text)])
        self._awaited.clear()

    def _set_timer(self) -> None:
        interval_s = min(self._limits.idle_timeout_s, self._limits.stall_timeout_s) / 4
        self._timer = self._loop.call_later(interval_s, self._beat, interval_s)

    def _beat(self, interval_s: float) -> None:
        """One timer sends the pulses and watches every awaited reply, so a call needs none."""
        waiting = self._awaited or not self._greeted.is_set()
        if not waiting:
            self._unanswered_s = 0.0
        elif self._unanswered_s >= self._limits.stall_timeout_s + self._limits.failed_login_delay_s:
            self.close()
            return
        else:
            self._unanswered_s += interval_s
        if self._greeted.is_set() and self._writable.is_set():
            self._sender.add(Pulse())
        self._set_timer()


def granted(parts: Parts) -> Parts:
    """The parts of a reply, unless it is a refusal, which is raised."""
    if isinstance(parts[0], Refusal):
        raise EdgeError(parts[0].code, parts[0].text)
    return parts


def reports_of(outcome: Parts) -> list[Any]:
    """The reports in the reply to `Once`, the direct answer first. Raises a rejection."""
    reports = [report for part in granted(outcome) for report in decode_outbound(part.reports)]
    if isinstance(reports[0], Rejected):
        raise EdgeError(reports[0].code, reports[0].text)
    return reports
