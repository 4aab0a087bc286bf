"""A WebSocket on the HTTP port, with the bounds that every one of them has."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any, Final

from aiohttp import WSCloseCode, WSMsgType, web

from gateway.edges.local import failure
from gateway.edges.ports.turns import STEP_BYTES
from gateway.edges.web.errors import ApiError
from gateway.edges.web.requests import MAX_BODY_BYTES
from gateway.edges.web.sockets import socket_of

_HEADER_BYTES: Final = 6  # The least that a client's frame has.


class WebSocket:
    """Raises `ApiError` if the request is a plain one. Its calls raise `ConnectionError`."""

    def __init__(self, request: web.BaseRequest) -> None:
        self.socket = socket_of(request)
        self._request = request
        self._limits = self.socket.gateway.settings.limits
        self._turns = self.socket.sockets.turns
        self._response = web.WebSocketResponse(
            timeout=self._limits.close_timeout_s,
            heartbeat=self._limits.idle_timeout_s,
            compress=False,
            max_msg_size=MAX_BODY_BYTES,
        )
        if request.method != "GET" or not self._response.can_prepare(request):
            raise ApiError("bad_request", "connect to this path with a WebSocket client")

    async def serve(self, converse: Callable[[], Awaitable[None]]) -> web.StreamResponse:
        """Accept the connection, and close it once the conversation ends."""
        sockets = self.socket.sockets
        sockets.recognise(self.socket, "")
        with suppress(ConnectionError):
            await self._response.prepare(self._request)
            code = WSCloseCode.GOING_AWAY
            try:
                await converse()
            except ConnectionError:
                pass
            except Exception as error:
                failure(f"the WebSocket {self._request.path[:80]!r}", error)
                code = WSCloseCode.INTERNAL_ERROR
            finally:
                sockets.rest(self.socket)
                await self._response.close(code=code)
        return self._response

    async def read(self) -> bytes:
        self.socket.has_served_all = True  # Unless a message waits, and then nothing is awaited.
        message = await self._response.receive()
        self.socket.has_served_all = False
        if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
            raise ConnectionResetError
        data: str | bytes = message.data
        self.socket.input_bytes = max(self.socket.input_bytes - len(data) - _HEADER_BYTES, 0)
        await self._turns.take(1 + len(data) // STEP_BYTES)
        return data.encode() if isinstance(data, str) else data

    async def say(self, text: bytes) -> None:
        """It waits while the peer is behind, and drops one that stays so."""
        self.socket.sockets.budget.grew(len(text))
        await self._turns.take(1 + len(text) // STEP_BYTES)
        loop = asyncio.get_running_loop()
        stalled = loop.call_later(self._limits.stall_timeout_s, self.socket.drop)
        try:
            await self._response.send_frame(text, WSMsgType.TEXT)
        finally:
            stalled.cancel()


async def until_one_ends(*loops: Coroutine[Any, Any, None]) -> None:
    """Run them together, cancel the others once one ends, and raise what that one raised."""
    tasks = [asyncio.create_task(each) for each in loops]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        outcomes = await asyncio.gather(*tasks, return_exceptions=True)
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
