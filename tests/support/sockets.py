"""A client that speaks the wire protocol and nothing more."""

import asyncio
import socket as sockets
from collections import deque
from contextlib import asynccontextmanager

from msgspec.structs import replace

from clients.connection.dialer import split_address
from protocol.codec import decode_outbound, encode_frame
from protocol.commands import Cancel, Submit
from protocol.replies import Ack, Heartbeat, Welcome
from protocol.reports import Accepted, Cancelled
from protocol.requests import Login, Ping
from protocol.values import MAX_INTEGER, VERSION

_COMMANDS_PER_FRAME = 100
_LAST_PING = MAX_INTEGER


class Socket:
    def __init__(self, reader, writer):
        self.reader = reader
        self.writer = writer
        self.welcome = None
        self._messages = deque()
        self._commands = 0

    def send(self, *messages):
        """In one frame. A message may also be a plain list."""
        self.writer.write(encode_frame(messages))

    async def receive(self):
        """The next message other than a heartbeat, or None once the gateway has closed."""
        while not self._messages:
            try:
                length = int.from_bytes(await self.reader.readexactly(4), "big")
                messages = decode_outbound(await self.reader.readexactly(length))
            except (asyncio.IncompleteReadError, ConnectionResetError):
                return None
            self._messages.extend(each for each in messages if not isinstance(each, Heartbeat))
        return self._messages.popleft()

    async def until(self, kind):
        """Skip to the next message of a kind."""
        while not isinstance(message := await self.receive(), kind):
            assert message is not None, f"the connection closed before a {kind}"
        return message

    async def take(self, count):
        return [await self.receive() for _ in range(count)]

    async def until_closed(self):
        """Every message that is still to come."""
        messages = []
        while (message := await self.receive()) is not None:
            messages.append(message)
        return messages

    async def parts(self):
        """The next messages, up to one that is marked as the last."""
        parts = [await self.receive()]
        while not parts[-1].last:
            parts.append(await self.receive())
        return parts

    async def ask(self, request):
        self.send(request)
        return await self.parts()

    async def owed(self):
        """All that the gateway had to say before now."""
        self.send(Ping(_LAST_PING))
        messages = []
        while (message := await self.receive()) != Ack(_LAST_PING, True):
            assert message is not None, f"the connection closed after {messages[-1:]}"
            messages.append(message)
        return messages

    def command(self, *commands):
        """Number them on from the login, and send them in as many frames as they need."""
        first = self.welcome.last_command + self._commands + 1
        self._commands += len(commands)
        numbered = [replace(each, number=number) for number, each in enumerate(commands, first)]
        for start in range(0, len(numbered), _COMMANDS_PER_FRAME):
            self.send(*numbered[start : start + _COMMANDS_PER_FRAME])

    async def run(self, *commands):
        """Gives their reports."""
        self.command(*commands)
        return await self.owed()

    async def carries_on(self):
        """Check that this trader can still place an order and cancel it."""
        order = Submit(0, "ETH-USD", "buy", 1, 1, client_id="carrying-on")
        reports = await self.run(order, Cancel(0, order.client_id))
        assert [type(each) for each in reports] == [Accepted, Cancelled]

    @property
    def peer(self):
        """The gateway's name for this socket."""
        return "{}:{}".format(*self.writer.get_extra_info("sockname"))


def far_end(venue, socket):
    """The connection that a gateway in this process holds for a socket."""
    [found] = (
        each
        for each in venue.gateway.sequencer.router.admission.connections
        if each.peer == socket.peer
    )
    return found


def stop_reading(venue, socket):
    """The kernel would take megabytes on the reader's behalf, so this shrinks its buffer too."""
    socket.writer.transport.pause_reading()
    connection = far_end(venue, socket)
    far_socket = connection._transport.get_extra_info("socket")
    far_socket.setsockopt(sockets.SOL_SOCKET, sockets.SO_SNDBUF, 64 * 1024)
    return connection


@asynccontextmanager
async def bare_socket(address, **options):
    socket = Socket(*await asyncio.open_connection(*split_address(address), **options))
    try:
        yield socket
    finally:
        socket.writer.transport.abort()


@asynccontextmanager
async def logged_in(address, account="", mode=None, *, via=None, **fields):
    """`via` holds options for `asyncio.open_connection`."""
    async with bare_socket(address, **via or {}) as socket:
        socket.send(Login(VERSION, mode or ("trade" if account else "visit"), account, **fields))
        socket.welcome = await socket.receive()
        assert isinstance(socket.welcome, Welcome), socket.welcome
        yield socket


async def refused_login(address, account="", mode="trade", **fields):
    """The gateway's only message, which is its goodbye."""
    async with bare_socket(address) as socket:
        socket.send(Login(VERSION, mode, account, **fields))
        [goodbye] = await socket.until_closed()
        return goodbye
