"""A client that speaks the wire protocol and nothing more."""

import asyncio
from collections import deque
from contextlib import asynccontextmanager

from clients.route import split_address
from protocol.codec import decode_outbound, encode_frame
from protocol.replies import Heartbeat, Welcome
from protocol.requests import Login
from protocol.values import VERSION


class Socket:
    def __init__(self, reader, writer):
        self.reader = reader
        self.writer = writer
        self.welcome = None
        self._messages = deque()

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


@asynccontextmanager
async def bare_socket(address):
    socket = Socket(*await asyncio.open_connection(*split_address(address)))
    try:
        yield socket
    finally:
        socket.writer.transport.abort()


@asynccontextmanager
async def logged_in(address, account="", mode=None, **fields):
    async with bare_socket(address) as socket:
        socket.send(Login(VERSION, mode or ("trade" if account else "visit"), account, **fields))
        socket.welcome = await socket.receive()
        assert isinstance(socket.welcome, Welcome), socket.welcome
        yield socket
