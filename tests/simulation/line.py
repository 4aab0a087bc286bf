"""A plain connection, for the users that speak their protocols without the SDK."""

import asyncio


class Line(asyncio.Protocol):
    def __init__(self):
        self.unread = b""
        self._transport = self._waiter = None
        self._loop = asyncio.get_running_loop()

    @property
    def is_open(self):
        return self._transport is not None and not self._transport.is_closing()

    def write(self, data):
        if self.is_open:
            self._transport.write(data)

    def drop(self):
        if self._transport is not None:
            self._transport.abort()

    async def read(self, until_s):
        """Wait for more bytes. Says whether some came before the time or the connection ended."""
        if not self.is_open:
            return False
        self._waiter = self._loop.create_future()
        timer = self._loop.call_at(until_s, self._wake, False)
        try:
            return await self._waiter
        finally:
            timer.cancel()

    def connection_made(self, transport):
        self._transport = transport

    def data_received(self, data):
        self.unread += data
        self._wake(True)

    def connection_lost(self, error):
        self._wake(False)

    def _wake(self, has_more):
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(has_more)


async def connect(world, port, first):
    """To the first gateway that listens, from the one with this index on. Gives its index too."""
    names, pause_s = list(world.hosts), 0.02
    while True:
        for index in range(first, first + len(names)):
            line = Line()
            try:
                await world.dial(lambda line=line: line, names[index % len(names)], port)
            except ConnectionRefusedError:
                continue
            return line, index
        await asyncio.sleep(pause_s := min(2 * pause_s, 0.5))
