"""Accepting connections on a port, with a bound on the TLS handshakes under way."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager
from functools import partial
from typing import Any, Final

BACKLOG: Final = 4096
MAX_HANDSHAKES: Final = 1024
_RETRY_S: Final = 0.01  # After an accept has failed, most likely for want of descriptors.

Factory = Callable[[], asyncio.Protocol]


class Port:
    """Sockets that listen already, perhaps since another process bound them."""

    def __init__(
        self, listeners: list[socket.socket], tls: ssl.SSLContext | None, handshake_s: float
    ) -> None:
        self.listeners = listeners
        self.addresses: list[tuple[str, int]] = [each.getsockname()[:2] for each in listeners]
        self._tls = tls
        self._handshake_s = handshake_s

    @asynccontextmanager
    async def accepting(self, factory: Factory) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()
        with ExitStack() as stack:
            for listener in self.listeners:
                listener.setblocking(False)
                if self._tls is None:
                    server = await loop.create_server(factory, sock=listener, backlog=BACKLOG)
                    stack.callback(server.close)
                else:
                    handshakes = _Handshakes(factory, self._tls, self._handshake_s)
                    stack.callback(loop.create_task(handshakes.accept_from(listener)).cancel)
            yield


@contextmanager
def bound(host: str, port: int, tls: ssl.SSLContext | None, handshake_s: float) -> Iterator[Port]:
    """Hold a port for the length of the block. Raises `OSError`."""
    found = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    with ExitStack() as stack:
        listeners = [
            stack.enter_context(socket.create_server(address, family=family, backlog=BACKLOG))
            for family, *_, address in dict.fromkeys(found)
        ]
        yield Port(listeners, tls, handshake_s)


class _Handshakes:
    """The event loop's own TLS server shows a socket to nobody until its handshake is over, so
    silent ones could take every descriptor. Here the oldest makes way."""

    def __init__(self, factory: Factory, tls: ssl.SSLContext, timeout_s: float) -> None:
        self._loop = asyncio.get_running_loop()
        self._shake = partial(
            self._loop.connect_accepted_socket, factory, ssl=tls, ssl_handshake_timeout=timeout_s
        )
        self._under_way: dict[asyncio.Task[Any], None] = {}

    async def accept_from(self, listener: socket.socket) -> None:
        try:
            while True:
                try:
                    accepted, _ = await self._loop.sock_accept(listener)
                except (OSError, MemoryError):
                    self._drop_oldest()
                    await asyncio.sleep(_RETRY_S)
                    continue
                if len(self._under_way) >= MAX_HANDSHAKES:
                    self._drop_oldest()
                task = self._loop.create_task(self._shake(accepted))
                self._under_way[task] = None
                task.add_done_callback(self._forget)
        finally:
            while self._under_way:
                self._drop_oldest()

    def _drop_oldest(self) -> None:
        if self._under_way:
            oldest = next(iter(self._under_way))
            del self._under_way[oldest]
            oldest.cancel()

    def _forget(self, task: asyncio.Task[Any]) -> None:
        self._under_way.pop(task, None)
        if not task.cancelled():
            task.exception()  # A failed handshake is the client's affair.
