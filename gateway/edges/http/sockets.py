"""The HTTP connections: how many there may be, how long each may dawdle, and their logins."""

import asyncio
import logging
from collections import Counter
from typing import Final, cast

from aiohttp import web

from gateway.edges.host import Host
from gateway.edges.http.errors import ApiError, error_response
from gateway.edges.local import LOST, LocalClient
from protocol.replies import Goodbye
from protocol.requests import Login

_READ_BYTES: Final = 16 * 1024

log = logging.getLogger(__name__)


class Sockets:
    def __init__(self, gateway: Host) -> None:
        self.gateway = gateway
        self.open: set[Socket] = set()
        self.idle: dict[Socket, asyncio.TimerHandle] = {}  # Between requests, longest first.
        self._by_host: Counter[str] = Counter()

    def admit(self, socket: "Socket") -> None:
        """When there is no room, the socket that has been idle longest goes, maybe this one."""
        limits, host = self.gateway.config.limits, socket.peer[0]
        self.open.add(socket)
        self._by_host[host] += 1
        self.rest(socket)
        if self._by_host[host] > limits.max_connections_per_host:
            next(each for each in self.idle if each.peer[0] == host).drop()
        elif len(self.open) > limits.max_connections:
            next(iter(self.idle)).drop()

    def rest(self, socket: "Socket") -> None:
        """Start the time in which it must read its response and send another request's head."""
        if socket in self.open and socket not in self.idle:
            timeout_s = self.gateway.config.limits.idle_timeout_s
            self.idle[socket] = asyncio.get_running_loop().call_later(timeout_s, socket.drop)

    def wake(self, socket: "Socket") -> None:
        if timer := self.idle.pop(socket, None):
            timer.cancel()

    def leave(self, socket: "Socket") -> None:
        if socket in self.open:
            self.open.remove(socket)
            self.wake(socket)
            host = socket.peer[0]
            self._by_host[host] -= 1
            if self._by_host[host] == 0:
                del self._by_host[host]


class Socket(web.RequestHandler):
    def __init__(self, server: web.Server, sockets: Sockets) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]  # The documented way to turn it off.
            auto_decompress=False,
            read_bufsize=_READ_BYTES,
        )
        self.gateway = sockets.gateway
        self.sockets = sockets
        self.peer = ("", 0)
        self._wire: asyncio.Transport
        self._clients: dict[bool, LocalClient] = {}  # One with an account, and one without.

    async def client(self, login: Login) -> LocalClient:
        """It lasts as long as the socket, so that requests on one connection share a login."""
        has_account = bool(login.account or login.token)
        client = self._clients.get(has_account)
        if client is None or client.login != login or client.goodbye is not None:
            if client is not None:
                client.close()
            client = self._clients[has_account] = await LocalClient.open(
                self.gateway, login, self.peer
            )
            if self not in self.sockets.open:
                client.close()
        return client

    def close_clients(self, goodbye: Goodbye = LOST) -> None:
        for client in self._clients.values():
            client.close(goodbye)

    def drop(self) -> None:
        self.sockets.leave(self)
        self._wire.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._wire = cast(asyncio.Transport, transport)
        self.peer = (transport.get_extra_info("peername") or self.peer)[:2]
        self.sockets.admit(self)

    def connection_lost(self, exc: BaseException | None) -> None:
        super().connection_lost(exc)
        self.sockets.leave(self)
        self.close_clients()

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        """Bytes that are no HTTP are the client's mistake: they get JSON, and go unlogged."""
        error = ApiError("bad_request", f"this is not valid HTTP: {ascii(message)[1:-1][:100]}")
        if status >= 500:
            log.error("%s %s failed", request.method, request.path, exc_info=exc)
            error = ApiError("internal", "the gateway failed to answer this: see its log")
        response = error_response(error)
        response.force_close()
        return response


def socket_of(request: web.Request) -> Socket:
    return cast(Socket, request.protocol)
