"""`/ws`: the feeds and an account's reports, as one JSON object a message."""

import asyncio
from contextlib import suppress
from typing import Final

from aiohttp import WSCloseCode, WSMsgType, web
from msgspec import Struct, json

from gateway.edges.http.caller import login_of
from gateway.edges.http.errors import ApiError
from gateway.edges.http.naming import named
from gateway.edges.http.reading import MAX_BODY_BYTES, read_object, shaped
from gateway.edges.http.shapes import Input, Symbol
from gateway.edges.http.sockets import socket_of
from gateway.edges.local import EdgeError, LocalClient
from protocol import requests
from protocol.replies import Goodbye, Refusal
from protocol.requests import Count, Name
from protocol.values import VERSION, Channel

_MESSAGES_PER_TURN: Final = 32  # Then the engine and the other sockets get the processor.


class Login(Input, tag_field="op", tag="login"):
    account: Name = ""
    token: str = ""
    next_report: Count = 0
    history: Name = ""
    seen_time: Count = 0


class Subscription(Input, tag_field="op"):
    channel: Channel
    symbol: Symbol = ""
    request: Count = 0


class Subscribe(Subscription, tag="subscribe"):
    pass


class Unsubscribe(Subscription, tag="unsubscribe"):
    pass


_OPERATIONS: Final[dict[str, type[Login | Subscription]]] = {
    "login": Login,
    "subscribe": Subscribe,
    "unsubscribe": Unsubscribe,
}


async def serve(request: web.Request) -> web.StreamResponse:
    limits = socket_of(request).gateway.config.limits
    peer = web.WebSocketResponse(
        timeout=limits.close_timeout_s,
        heartbeat=limits.idle_timeout_s,
        compress=False,
        max_msg_size=MAX_BODY_BYTES,
    )
    if not peer.can_prepare(request):
        raise ApiError("bad_request", "connect to this path with a WebSocket client")
    with suppress(ConnectionError):
        await peer.prepare(request)
        await _Stream(request, peer).run()
    return peer


class _Stream:
    def __init__(self, request: web.Request, peer: web.WebSocketResponse) -> None:
        self._request = request
        self._peer = peer
        self._socket = socket_of(request)
        self._limits = self._socket.gateway.config.limits

    async def run(self) -> None:
        self._socket.close_clients()  # Those of earlier requests have an old welcome.
        try:
            client = await self._log_in()
            await self._say(client.welcome)
            await self._relay(client)
        except EdgeError as error:
            await self._say(Goodbye(error.code, error.text))
        finally:
            self._socket.sockets.rest(self._socket)
            await self._peer.close(code=WSCloseCode.GOING_AWAY)

    async def _log_in(self) -> LocalClient:
        """The first message is a login, which brings the reports, or else a subscription."""
        try:
            async with asyncio.timeout(self._limits.idle_timeout_s):
                first = await self._read()
        except TimeoutError:
            text = f"no message came within {self._limits.idle_timeout_s:g} s"
            raise ApiError("login_timeout", text) from None
        if isinstance(first, Subscription):
            client = await self._socket.client(login_of(self._request, needs_account=False))
            await _forward(client, first)
            return client
        who = first if first.account or first.token else login_of(self._request, True)
        login = requests.Login(VERSION, "watch", who.account, who.token)
        login.next_report, login.history = first.next_report, first.history
        login.seen_time = first.seen_time
        return await self._socket.client(login)

    async def _relay(self, client: LocalClient) -> None:
        """Both ways, until either side ends it."""
        tasks = [asyncio.create_task(each(client)) for each in (self._speak, self._listen)]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            client.close()
            for task in tasks:
                task.cancel()
            outcomes = await asyncio.gather(*tasks, return_exceptions=True)
        raise next(each for each in outcomes if isinstance(each, Exception))

    async def _speak(self, client: LocalClient) -> None:
        while True:
            for _ in range(_MESSAGES_PER_TURN):
                await self._say(await client.receive())
            await asyncio.sleep(0)

    async def _listen(self, client: LocalClient) -> None:
        while True:
            try:
                message = await self._read()
                if isinstance(message, Login):
                    raise ApiError("bad_request", "a login must be the first message")
                await _forward(client, message)
            except ApiError as error:
                await self._say(Refusal(0, True, error.code, error.text))
            await asyncio.sleep(0)

    async def _read(self) -> Login | Subscription:
        message = await self._peer.receive()
        if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
            raise ConnectionResetError
        data = message.data
        fields = read_object(data.encode() if isinstance(data, str) else data)
        shape = _OPERATIONS.get(str(fields.get("op")).lower())
        if shape is None:
            raise ApiError("bad_request", f"op is one of {', '.join(_OPERATIONS)}")
        return shaped(fields, shape)

    async def _say(self, message: Struct) -> None:
        """While this waits the client goes unread, and the gateway treats it as any slow reader."""
        loop = asyncio.get_running_loop()
        stalled = loop.call_later(self._limits.stall_timeout_s, self._socket.drop)
        try:
            await self._peer.send_frame(json.encode(named(message)), WSMsgType.TEXT)
        finally:
            stalled.cancel()


async def _forward(client: LocalClient, message: Subscription) -> None:
    kind = requests.Subscribe if isinstance(message, Subscribe) else requests.Unsubscribe
    await client.drain()
    client.send(kind(message.request, client.symbol(message.symbol), message.channel))
