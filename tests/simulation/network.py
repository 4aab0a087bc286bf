"""Connections that delay, split and lose bytes, and that end loudly or in silence."""

import asyncio
from collections import deque

END, RESET = object(), object()


class End(asyncio.Transport):
    """One end of a connection. What it writes is on its way until the other end takes it."""

    def __init__(self, random, protocol):
        super().__init__({"peername": ("127.0.0.1", 1)})
        self.random, self.protocol = random, protocol
        self.other = None
        self.loop = asyncio.get_running_loop()
        self.delay_s = random.choice([0.001, 0.01, 0.1])
        self.on_the_way = deque()
        self.severed = False
        self.closing = False
        self.reading = True

    def write(self, data):
        cut = self.random.choice([len(data), self.random.randint(1, len(data))])
        for piece in filter(None, (data[:cut], data[cut:])):
            self._send(piece)

    def can_write_eof(self):
        return True

    def write_eof(self):
        self._send(END)

    def set_write_buffer_limits(self, high=None, low=None):
        pass

    def pause_reading(self):
        self.reading = False

    def resume_reading(self):
        self.reading = True

    def is_closing(self):
        return self.closing

    def close(self):
        self._finish(END)

    def abort(self):
        self._finish(RESET)

    def sever(self):
        """Only some of what is on its way arrives, and the other end may never learn why."""
        if not self.severed:
            for _ in range(self.random.randint(0, len(self.on_the_way))):
                self.on_the_way.pop()
            if self.random.random() < 0.8:
                self._send(RESET)
            self.severed = True

    def _finish(self, last_word):
        if not self.closing:
            self._send(last_word)
            self.closing = True
            self.loop.call_soon(self.protocol.connection_lost, None)

    def _send(self, piece):
        if not self.closing and not self.severed:
            self.on_the_way.append(piece)
            self._deliver_later()

    def _deliver_later(self):
        self.loop.call_later(self.random.uniform(0, self.delay_s), self._deliver)

    def _deliver(self):
        other = self.other
        if other.closing or not self.on_the_way:
            return
        if not other.reading:
            self._deliver_later()
            return
        piece = self.on_the_way.popleft()
        if piece is RESET:
            other.abort()
        elif piece is not END:
            other.protocol.data_received(piece)
        elif not other.protocol.eof_received():
            other.close()


def join(random, client, server):
    """Gives the server's end."""
    near, far = End(random, client), End(random, server)
    near.other, far.other = far, near
    server.connection_made(far)
    client.connection_made(near)
    return far
