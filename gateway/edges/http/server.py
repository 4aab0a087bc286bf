"""The listener, its routes, and what every request passes through."""

import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from functools import partial
from typing import Final

from aiohttp import web
from aiohttp.typedefs import Handler

from gateway.edges.host import Host
from gateway.edges.http import monitoring
from gateway.edges.http.api import openapi, stream
from gateway.edges.http.api.endpoints import ENDPOINTS
from gateway.edges.http.dashboard import pages, screen
from gateway.edges.http.port import guard
from gateway.edges.http.port.errors import ApiError, error_response
from gateway.edges.http.port.requests import MAX_BODY_BYTES
from gateway.edges.http.port.sockets import Socket, Sockets, socket_of
from gateway.edges.local import EdgeError
from gateway.edges.tcp import accepting
from protocol.replies import Goodbye

_FAREWELL_S: Final = 0.2  # How long a stop waits for requests under way.
_STOPPING: Final = Goodbye("shutting_down", "the gateway is stopping")
_GUARD: Final = web.AppKey("guard", guard.Guard)


@asynccontextmanager
async def serving_http(
    gateway: Host,
    host: str,
    port: int,
    tls: ssl.SSLContext | None,
    more_routes: Iterable[web.RouteDef],
) -> AsyncIterator[int]:
    """Serve for the length of the block, and give the port. Raises `OSError` if it is taken."""
    config, sockets = gateway.config, Sockets(gateway)
    app = _application(guard.Guard(host, config.server.advertise))
    app.add_routes(more_routes)
    runner = web.AppRunner(app, shutdown_timeout=_FAREWELL_S)
    await runner.setup()
    server = runner.server
    assert server is not None
    factory, timeout_s = partial(Socket, server, sockets), config.limits.login_timeout_s
    try:
        async with accepting(factory, host, port, tls, timeout_s) as addresses:
            app[_GUARD].on_loopback = all(guard.is_loopback(each[0]) for each in addresses)
            yield addresses[0][1]
    finally:
        for socket in sockets.open:
            socket.close_clients(_STOPPING)
        await runner.cleanup()
        for socket in list(sockets.open):
            socket.drop()


def _application(site_guard: guard.Guard) -> web.Application:
    screens = screen.Screens()
    app = web.Application(middlewares=[_handle], client_max_size=MAX_BODY_BYTES)
    app[_GUARD] = site_guard
    app.add_routes([web.route(each.method, each.path, each.serve) for each in ENDPOINTS])
    app.add_routes(
        [
            web.get("/ws", stream.serve, allow_head=False),
            web.get("/healthz", monitoring.health),
            web.get("/metrics", monitoring.metrics),
            web.get("/openapi.json", openapi.serve),
            web.get("/dashboard/access", screen.access),
            web.get("/dashboard/screen", screens.serve),
            *pages.routes(),
        ]
    )
    return app


@web.middleware
async def _handle(request: web.Request, handler: Handler) -> web.StreamResponse:
    socket = socket_of(request)
    socket.sockets.wake(socket)
    try:
        request.app[_GUARD].check(request)
        response = await handler(request)
    except EdgeError as error:
        response = error_response(error)
    except web.HTTPNotFound:
        text = f"there is nothing at {request.path[:80]!r}: see /openapi.json"
        response = error_response(ApiError("not_found", text))
    except web.HTTPMethodNotAllowed as error:
        allowed = ", ".join(sorted(error.allowed_methods))
        response = error_response(ApiError("wrong_method", f"this path takes {allowed}"))
        response.headers["Allow"] = allowed
    finally:
        socket.sockets.recognise(socket, "")
        socket.sockets.rest(socket)
    if not response.prepared:
        response.headers.update(guard.HEADERS)
    return response
