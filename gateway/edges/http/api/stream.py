"""`/ws`: the feeds and an account's reports, as one JSON object a message."""

import asyncio
from contextlib import closing
from typing import Final

from aiohttp import web
from msgspec import Struct, json

from gateway.edges.http.api.caller import login_of
from gateway.edges.http.api.naming import named
from gateway.edges.http.api.reading import read_object, shaped
from gateway.edges.http.api.shapes import Input, Symbol
from gateway.edges.local import EdgeError, LocalClient, failure
from gateway.edges.web.errors import ApiError
from gateway.edges.web.sockets import socket_of
from gateway.edges.web.websocket import WebSocket, until_one_ends
from protocol import requests
from protocol.replies import Goodbye, Refusal
from protocol.requests import Count, Name, Token
from protocol.values import VERSION, Channel


class Login(Input, tag_field="op", tag="login"):
    account: Name = ""
    token: Token = ""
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


async def serve(request: web.BaseRequest) -> web.StreamResponse:
    peer = WebSocket(request)
    return await peer.serve(_Stream(request, peer).run)


class _Stream:
    def __init__(self, request: web.BaseRequest, peer: WebSocket) -> None:
        self._request = request
        self._peer = peer
        self._socket = socket_of(request)
        self._limits = self._socket.gateway.settings.limits

    async def run(self) -> None:
        self._socket.close_clients()  # Those of earlier requests have an old welcome.
        try:
            client = await self._log_in()
            await self._say(client.welcome)
            with closing(client):
                await until_one_ends(self._speak(client), self._listen(client))
        except EdgeError as error:
            await self._say(Goodbye(error.code, error.text))
        except ConnectionError:
            raise
        except Exception as fault:
            told = failure("a stream on /ws", fault)
            await self._say(Goodbye(told.code, told.text))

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

    async def _speak(self, client: LocalClient) -> None:
        while True:
            await self._say(await client.receive())

    async def _listen(self, client: LocalClient) -> None:
        while True:
            try:
                message = await self._read()
                if isinstance(message, Login):
                    raise ApiError("bad_request", "a login must be the first message")
                await _forward(client, message)
            except ApiError as error:
                await self._say(Refusal(0, True, error.code, error.text))

    async def _read(self) -> Login | Subscription:
        fields = read_object(await self._peer.read())
        shape = _OPERATIONS.get(str(fields.get("op")).lower())
        if shape is None:
            raise ApiError("bad_request", f"op is one of {', '.join(_OPERATIONS)}")
        return shaped(fields, shape)

    async def _say(self, message: Struct) -> None:
        """While this waits the client goes unread, and the gateway treats it as any slow reader."""
        await self._peer.say(json.encode(named(message)))


async def _forward(client: LocalClient, message: Subscription) -> None:
    kind = requests.Subscribe if isinstance(message, Subscribe) else requests.Unsubscribe
    await client.drain()
    client.send(kind(message.request, client.symbol(message.symbol), message.channel))
