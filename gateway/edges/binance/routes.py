"""What is served under `/binance`."""

import asyncio
from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from typing import Final

from aiohttp import web

from gateway.edges.binance import endpoints
from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.errors import BinanceError
from gateway.edges.binance.calls.keys import Keys
from gateway.edges.binance.calls.pairs import Pairs
from gateway.edges.binance.rest import Rest
from gateway.edges.binance.streams import market_socket, ws_api
from gateway.edges.binance.streams.sources import Sources
from gateway.edges.host import Host
from gateway.edges.web.responses import JsonResponse
from gateway.edges.web.routing import Handler, Route

PREFIX: Final = "/binance"


def binance_routes(gateway: Host, deposits: Mapping[str, Decimal]) -> list[Route]:
    """`deposits` are for each account that a key opens on an open venue."""
    keys, pairs = Keys(gateway, deposits), Pairs()
    rest = Rest(keys, pairs)
    streams = partial(market_socket.serve, keys, Sources(pairs))
    handlers: dict[tuple[str, str], Handler] = {
        **{each.route: partial(rest.serve, each, False) for each in endpoints.PUBLIC},
        **{each.route: partial(rest.serve, each, True) for each in endpoints.SIGNED},
        ("GET", "/ws-api/v3"): partial(ws_api.serve, keys, pairs, asyncio.Lock()),
        ("GET", "/ws"): streams,
        ("GET", "/ws/{names...}"): streams,
        ("GET", "/stream"): streams,
        ("GET", "/stream/"): streams,
        ("*", "/{rest...}"): _unsupported,
    }
    return [
        Route(method, PREFIX + path, partial(_answer, handler))
        for (method, path), handler in handlers.items()
    ]


async def _answer(handler: Handler, request: web.BaseRequest, **path: str) -> web.StreamResponse:
    try:
        return await handler(request, **path)
    except Exception as refusal:
        error = errors.translated(refusal)
        return JsonResponse(error.body, error.status)


async def _unsupported(request: web.BaseRequest, rest: str) -> web.StreamResponse:
    detail = f"this venue does not serve {request.method} {rest[:80]!r}"
    raise BinanceError(errors.UNSUPPORTED._replace(status=404), detail)
