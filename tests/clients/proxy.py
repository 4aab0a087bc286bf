"""A loopback proxy that loses bytes and cuts connections when told to."""

import asyncio
from contextlib import asynccontextmanager, suppress

from clients.connection.dialer import split_address
from protocol.codec import decode_commands


class Proxy:
    def __init__(self, target):
        self.target = target  # With None, it closes each new connection at once.
        self.address = ""
        self.loses = set()  # What goes "up" to the gateway, "down" from it, or both.
        self.capacity = 1000  # It turns away the connections after so many.
        self.commands = []  # For each connection, the numbers of those that the client sent.
        self.turned_away = asyncio.Event()
        self._news = asyncio.Event()
        self._transports = []
        self._tasks = []

    def cut(self):
        self.loses = set()
        for transport in self._transports:
            transport.abort()

    async def until_sent(self, number):
        while number not in self.commands[-1]:
            self._news.clear()
            await self._news.wait()

    async def _serve(self, reader, writer):
        self._tasks.append(asyncio.current_task())
        ends = [writer.transport]
        self._transports += ends
        try:
            if self.target is None or len(self.commands) >= self.capacity:
                self.turned_away.set()
                return
            with suppress(OSError):
                far_reader, far_writer = await asyncio.open_connection(*split_address(self.target))
                ends.append(far_writer.transport)
                self._transports.append(far_writer.transport)
                self.commands.append(sent := [])
                await asyncio.gather(
                    self._carry("up", reader, far_writer, sent),
                    self._carry("down", far_reader, writer, []),
                )
        finally:
            for transport in ends:
                transport.abort()

    async def _carry(self, way, reader, writer, sent):
        with suppress(OSError, asyncio.IncompleteReadError):
            while not writer.is_closing():
                header = await reader.readexactly(4)
                body = await reader.readexactly(int.from_bytes(header, "big"))
                if way == "up":
                    sent += [command.number for command in decode_commands(body) or ()]
                    self._news.set()
                if way not in self.loses and not writer.is_closing():
                    writer.write(header + body)
        writer.close()


@asynccontextmanager
async def proxy_to(target):
    proxy = Proxy(target)
    server = await asyncio.start_server(proxy._serve, "127.0.0.1", 0)
    proxy.address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    try:
        yield proxy
    finally:
        server.close()
        proxy.cut()
        await asyncio.gather(*proxy._tasks)
