"""The listener, its routes, and what every request passes through."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from functools import partial
from typing import Final

from aiohttp import web

from gateway.edges.host import Host
from gateway.edges.http import monitoring
from gateway.edges.http.api import openapi, stream
from gateway.edges.http.api.endpoints import ENDPOINTS
from gateway.edges.http.dashboard import pages, screen
from gateway.edges.local import LOST, EdgeError
from gateway.edges.ports.tcp import Port
from gateway.edges.web.errors import error_response
from gateway.edges.web.guard import Guard, is_loopback
from gateway.edges.web.requests import MAX_BODY_BYTES
from gateway.edges.web.responses import HEADERS, JsonResponse
from gateway.edges.web.routing import Route, Router
from gateway.edges.web.sockets import Socket, Sockets, socket_of
from protocol.replies import Goodbye

_FAREWELL_S: Final = 0.2  # How long a stop waits for requests under way.
_STOPPING: Final = Goodbye("shutting_down", "the gateway is stopping")


@asynccontextmanager
async def serving_http(
    gateway: Host,
    port: Port,
    own_names: Iterable[str],
    more_routes: Iterable[Route],
    is_shared: bool = False,
) -> AsyncIterator[None]:
    """Serve for the length of the block. `is_shared` says that other processes serve it too."""
    sockets, router = Sockets(gateway, is_shared), Router([*_routes(), *more_routes])
    site = Guard(*own_names)
    site.on_loopback = all(is_loopback(each[0]) for each in port.addresses)
    request = partial(
        web.BaseRequest, loop=asyncio.get_running_loop(), client_max_size=MAX_BODY_BYTES
    )
    server = web.Server(partial(_handle, site, router), request_factory=request)
    runner = web.ServerRunner(server, shutdown_timeout=_FAREWELL_S)
    await runner.setup()
    try:
        async with port.accepting(partial(Socket, server, sockets)):
            yield
    finally:
        for socket in sockets.open:
            socket.close_clients(_STOPPING)
        await runner.cleanup()
        for socket in list(sockets.open):
            socket.drop()


def _routes() -> list[Route]:
    return [
        *(Route(each.method, each.path, each.serve) for each in ENDPOINTS),
        Route("GET", "/ws", stream.serve),
        Route("GET", "/healthz", monitoring.health),
        Route("GET", "/metrics", monitoring.metrics),
        Route("GET", "/openapi.json", openapi.serve),
        Route("GET", "/dashboard/access", screen.access),
        Route("GET", "/dashboard/screen", screen.Screens().serve),
        *pages.routes(),
    ]


async def _handle(site: Guard, router: Router, request: web.BaseRequest) -> web.StreamResponse:
    socket = socket_of(request)
    if socket.writing_paused:  # A client that has not read its last answers gets no more.
        try:
            await request.writer.drain()
        except ConnectionError:
            return error_response(EdgeError(LOST.code, LOST.text))
    socket.sockets.wake(socket)
    try:
        site.check(request)
        response = await router.serve(request)
    except EdgeError as error:
        response = error_response(error)
    finally:
        socket.sockets.recognise(socket, "")
        socket.sockets.rest(socket)
        socket.note_served(request)
    if type(response) is JsonResponse:
        socket.sockets.budget.grew(response.size_bytes)
    elif type(response) is web.Response:
        socket.sockets.budget.grew(response.content_length or 0)
        response.headers.update(HEADERS)
    return response
