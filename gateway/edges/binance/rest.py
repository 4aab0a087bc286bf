"""A call over plain HTTP."""

from functools import partial
from typing import Final
from urllib.parse import unquote_plus

from aiohttp import web

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.call import Call
from gateway.edges.binance.calls.errors import BinanceError
from gateway.edges.binance.calls.keys import Keys, Signed, key_of
from gateway.edges.binance.calls.pairs import Pairs
from gateway.edges.binance.calls.parameters import Parameters, check_time_unit
from gateway.edges.binance.endpoints import Endpoint
from gateway.edges.web.long_answers import send_json
from gateway.edges.web.requests import plain, read_bytes
from gateway.edges.web.responses import JsonResponse
from gateway.edges.web.sockets import socket_of

_TIME_UNIT: Final = "X-MBX-TIME-UNIT"
_GAPS: Final = "Tickgate-Gaps"


class Rest:
    def __init__(self, keys: Keys, pairs: Pairs) -> None:
        self._keys = keys
        self._pairs = pairs

    async def serve(
        self, endpoint: Endpoint, signed: bool, request: web.BaseRequest
    ) -> web.StreamResponse:
        socket = socket_of(request)
        body = b""
        if request.body_exists:
            body = await read_bytes(request, socket.gateway.settings.limits.login_timeout_s)
        in_query, query_payload = _read(request.rel_url.raw_query_string)
        parameters, body_payload = _read(body.decode(errors="surrogateescape"))
        parameters.update(in_query)
        endpoint.check(parameters)
        check_time_unit(request.headers.get(_TIME_UNIT, ""))
        if signed:
            payload = (query_payload + body_payload).encode(errors="surrogateescape")
            client = await self._keys.client(socket, Signed(key_of(request), payload), parameters)
        else:
            client = await socket.client(await self._keys.visitor(socket, key_of(request)))
        call = Call(parameters, client, self._pairs, socket.sockets)
        make, send = partial(endpoint.handler, call), partial(_send, request, call)
        return await socket.in_line(endpoint.line, client, make, send)


async def _send(request: web.BaseRequest, call: Call, answer: object) -> web.StreamResponse:
    """Only history has gaps, and no answer from there is long."""
    if not call.gaps_ms:
        return await send_json(request, answer)
    gaps = ", ".join(f"{first}-{last}" for first, last in sorted(call.gaps_ms))
    return JsonResponse(answer, more_headers=f"{_GAPS}: {gaps}")


def _read(form: str) -> tuple[Parameters, str]:
    """Its parameters, and what a signature covers of it: the text as sent, less the signature."""
    parameters, covered = Parameters(), []
    is_encoded = "%" in form or "+" in form or not form.isascii()
    for field in form.split("&") if form else ():
        name, _, value = field.partition("=")
        if name != "signature":
            covered.append(field)
        if is_encoded:
            name, value = unquote_plus(plain(name)), unquote_plus(plain(value))
        if name in parameters:
            raise BinanceError(errors.REPEATED, f"{name[:40]} is sent twice")
        if name:
            parameters[name] = value
    return parameters, "&".join(covered)
