"""The HTTP connections: how many there may be, how long each may dawdle, and their logins."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Final, cast

from aiohttp import web

from gateway.edges.control import ControlClient, TakeSeat, Unseated
from gateway.edges.host import Host
from gateway.edges.local import LOST, EdgeError, LocalClient, failure
from gateway.edges.local.gathering import Gathering
from gateway.edges.ports.budget import Budget
from gateway.edges.ports.turns import Turns
from gateway.edges.web.errors import ApiError, error_response
from gateway.edges.web.lines import Answer, Line, Lines, Sent
from gateway.edges.web.sharing import Sharing
from gateway.occupancy import Occupancy
from protocol.replies import Goodbye
from protocol.requests import Login

_READ_BYTES: Final = 16 * 1024
_SMALL_BYTES: Final = 4096  # So little input is not worth measuring.
_SWEEP_S: Final = 0.05  # Idle sockets whose deadlines are this close go together.


class Sockets:
    """If other processes share the port, each socket also has a seat, which the core counts."""

    def __init__(self, gateway: Host, is_shared: bool) -> None:
        self.gateway = gateway
        self.is_shared = is_shared
        self.sharing = Sharing()
        self.turns = Turns()
        self.lines = Lines(gateway.settings.limits.stall_timeout_s)
        self.budget = Budget()
        self.gathering = Gathering()
        self._occupancy = Occupancy[Socket](gateway.settings.limits, lambda socket: True)
        self.open = self._occupancy.accounts
        self._seats: dict[Socket, ControlClient] = {}
        self._idle: dict[Socket, float] = {}  # Between requests, with its deadline. Longest first.
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None

    def admit(self, socket: "Socket") -> None:
        """As on the TCP port. But a newcomer is not turned away while an account's socket idles."""
        host = socket.peer[0]
        surplus = self._occupancy.add(socket, host)
        self.budget.add(socket)
        self.rest(socket)
        if surplus is not None and surplus[0] is not socket:
            surplus[0].drop()
        elif surplus is not None:
            self._make_room_for(socket, self._occupancy.host_has_room(host))
        self._take_seat(socket)

    def recognise(self, socket: "Socket", account: str) -> None:
        """Note the socket's account for the limits. A later anonymous request does not erase it."""
        if account or self.open.get(socket) is None:
            self._occupancy.recognise(socket, socket.peer[0], account)
            if socket in self._seats:
                self._seats[socket].send(TakeSeat(account))

    def rest(self, socket: "Socket") -> None:
        """Start its idle timer: it must read its response, and begin another request, in time."""
        if socket in self.open and socket not in self._idle:
            self._idle[socket] = self._loop.time() + self.gateway.settings.limits.idle_timeout_s
            if self._timer is None:
                self._timer = self._loop.call_at(self._idle[socket], self._drop_overdue)

    def wake(self, socket: "Socket") -> None:
        """Stop its idle timer, since a request is being served."""
        self._idle.pop(socket, None)

    def leave(self, socket: "Socket") -> None:
        self._occupancy.remove(socket, socket.peer[0])
        self.budget.remove(socket)
        self.wake(socket)
        if socket in self._seats:
            self._seats.pop(socket).close()

    def _make_room_for(self, newcomer: "Socket", anywhere: bool) -> None:
        idlers = (each for each in self._idle if anywhere or each.peer[0] == newcomer.peer[0])
        next(idlers, newcomer).drop()

    def _take_seat(self, socket: "Socket") -> None:
        if self.is_shared and socket in self.open:
            seat = ControlClient(self.gateway, socket.peer, Unseated, partial(self._unseat, socket))
            self._seats[socket] = seat
            for account in dict.fromkeys((None, self.open[socket])):
                seat.send(TakeSeat(account))

    def _unseat(self, socket: "Socket", news: Unseated | None) -> None:
        self._seats.pop(socket).close()
        if news is not None and news.is_newcomer:
            self._make_room_for(socket, news.host_has_room)
            self._take_seat(socket)
        else:
            socket.drop()

    def _drop_overdue(self) -> None:
        self._timer = None
        for socket, deadline_s in list(self._idle.items()):
            if deadline_s > self._loop.time():
                self._timer = self._loop.call_at(deadline_s + _SWEEP_S, self._drop_overdue)
                return
            socket.drop()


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
        self.input_bytes = 0  # Received, and not yet served.
        self.output_bytes = 0  # Waiting to be written.
        self.has_served_all = False  # A WebSocket says so, since it never sees a ping's bytes.
        self._wire: asyncio.Transport
        self._clients: dict[bool, LocalClient] = {}  # One with an account, and one without.

    async def client(self, login: Login) -> LocalClient:
        """Return this socket's connection to the core. Log in unless it has this login already."""
        has_account = bool(login.account or login.token)
        client = self._clients.get(has_account)
        if client is None or client.login != login or client.goodbye is not None:
            if client is not None:
                client.close()
            client = self._clients[has_account] = await LocalClient.open(
                self.gateway, login, self.peer, self.sockets.gathering, self.sockets.budget
            )
            self.sockets.recognise(self, client.welcome.account)
            if self not in self.sockets.open:
                client.close()
        return client

    def is_logged_in(self, login: Login) -> bool:
        client = self._clients.get(True)
        return client is not None and client.login == login and client.goodbye is None

    async def in_line(
        self,
        line: Line | None,
        client: LocalClient,
        make: Callable[[], Awaitable[Answer]],
        send: Callable[[Answer], Awaitable[Sent]],
    ) -> Sent:
        """Make an answer and send it, once it is the caller's turn. With no line, that is now."""
        if line is None:
            return await send(await make())
        return await self.sockets.lines.serve(line, client.account, self.peer[0], make, send)

    @property
    def account(self) -> str:
        return self.sockets.open.get(self) or ""

    def held_bytes(self) -> int:
        return self.input_bytes + self.output_bytes + self._wire.get_write_buffer_size()

    def note_served(self, request: web.BaseRequest) -> None:
        if self.input_bytes < _SMALL_BYTES:
            self.input_bytes = 0
            return
        head = sum(len(name) + len(value) + 4 for name, value in request.raw_headers)
        body = max(request.content_length or 0, request.content.total_bytes)
        self.input_bytes = max(self.input_bytes - len(request.raw_path) - 32 - head - body, 0)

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

    def data_received(self, data: bytes) -> None:
        self.input_bytes = len(data) + (0 if self.has_served_all else self.input_bytes)
        super().data_received(data)
        self.sockets.budget.grew(len(data))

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
        error: EdgeError = ApiError(
            "bad_request", f"this is not valid HTTP: {ascii(message)[1:-1][:100]}"
        )
        if status >= 500:
            error = failure(f"{request.method} {request.path[:80]!r}", exc)
        response = error_response(error)
        response.force_close()
        return response


def socket_of(request: web.BaseRequest) -> Socket:
    return cast(Socket, request.protocol)
