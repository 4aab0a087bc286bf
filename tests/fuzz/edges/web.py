"""Requests and WebSockets on the HTTP port, with any bytes in them."""

import json
from contextlib import asynccontextmanager
from functools import partial
from urllib.parse import quote

import aiohttp
from yarl import URL

from gateway.edges.web.requests import MAX_BODY_BYTES
from tests.fuzz.kinds import check_bytes
from tests.fuzz.values import LONG, MISSING, Field, Verbatim, bytes_of

MAX_LINE_BYTES = 8190  # aiohttp's, of a request's first line and of each header.

WHOLE = "(whole)"  # The field that stands for a whole body, or a whole WebSocket message.
WHOLES = Field(
    [],
    [Verbatim("[" * 5000), Verbatim("x" * (MAX_BODY_BYTES + 1))],
    [
        *map(Verbatim, ("", " ", "[]", "null", "{", "{}{}", "\ufeff{}", '{"\udcff":1}', "\x00")),
        *map(Verbatim, ('{"x":' * 2000 + "1" + "}" * 2000, f'{{"{LONG}":1}}', f'"{LONG}"')),
    ],
)


def escaped(value):
    return quote(bytes_of(value), safe="")


def query_of(values):
    return "&".join(f"{k}={escaped(v)}" for k, v in values.items() if v is not MISSING)


def header_of(value):
    """No client library lets a control character into a header."""
    text = value if isinstance(value, str) else bytes_of(value).decode()
    return text if text.isprintable() else escaped(text)


async def _session(scene, role):
    return await scene.connection(("http", role), aiohttp.ClientSession)


def _url(scene, target):
    return URL(scene.target.http_url + target, encoded=True)


async def request(scene, role, method, target, headers, body=None):
    """The status and the body of the response."""
    session = await _session(scene, role)
    async with session.request(method, _url(scene, target), headers=headers, data=body) as reply:
        data = await reply.read()
    check_bytes(data)
    assert reply.status < 500, f"status {reply.status}: {data[:200]}"
    return reply.status, data


@asynccontextmanager
async def new_socket(scene, role, target, headers):
    session = await _session(scene, role)
    async with session.ws_connect(_url(scene, target), headers=headers) as socket:
        yield WebSocket(socket)


async def kept_socket(scene, role, target, headers):
    """The one that the role has at this path. If the gateway has closed that, a new one."""
    opener = partial(new_socket, scene, role, target, headers)
    if (await scene.connection((target, role), opener)).is_closed:
        await scene.hang_up((target, role))
    return await scene.connection((target, role), opener)


class WebSocket:
    def __init__(self, socket):
        self.is_closed = False
        self._socket, self._may_close = socket, False

    async def send(self, text):
        data = bytes_of(text)
        self._may_close |= len(data) >= MAX_BODY_BYTES
        await self._socket.send_bytes(data)

    async def receive(self):
        """None if the gateway closes it, which is the answer to a message that is too large."""
        message = await self._socket.receive()
        if message.type is not aiohttp.WSMsgType.TEXT:
            self.is_closed = True
            assert self._may_close, f"the WebSocket was closed: {message}"
            return None
        check_bytes(message.data.encode())
        return json.loads(message.data)
