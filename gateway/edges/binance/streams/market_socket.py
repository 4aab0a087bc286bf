"""`/ws` and `/stream`: the market streams that the address names, or that a client asks for."""

from contextlib import AsyncExitStack
from typing import Any, Final, Literal

from aiohttp import web
from msgspec import json

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.errors import BinanceError
from gateway.edges.binance.calls.keys import Keys, key_of
from gateway.edges.binance.calls.parameters import check_time_unit
from gateway.edges.binance.streams.message import Message
from gateway.edges.binance.streams.outbox import Outbox
from gateway.edges.binance.streams.sources import Source, Sources
from gateway.edges.web.requests import plain
from gateway.edges.web.websocket import WebSocket, until_one_ends
from protocol.codec import DECODE_ERRORS
from protocol.requests import Login

MAX_STREAMS: Final = 1024  # Of one socket.

_BAD_REQUEST: Final = 2


class _Order(Message):
    method: Literal[
        "SUBSCRIBE", "UNSUBSCRIBE", "LIST_SUBSCRIPTIONS", "SET_PROPERTY", "GET_PROPERTY"
    ]
    params: tuple[str | bool, ...] = ()


async def serve(
    keys: Keys, sources: Sources, request: web.BaseRequest, names: str = ""
) -> web.StreamResponse:
    """A name in the address that has no @ is no stream: clients number their sockets that way."""
    peer = WebSocket(request)
    check_time_unit(request.query.get("timeUnit", ""))
    path = plain(names or request.query.get("streams", ""))
    streams = [name for name in path.split("/") if "@" in name or name.startswith("!")]
    wrapped = not names and "/stream" in request.path
    listener = _Listener(peer, sources, await keys.visitor(peer.socket, key_of(request)), wrapped)
    try:
        await listener.hold(streams)
        return await peer.serve(listener.run)
    finally:
        await listener.release(list(listener.held))


class _Listener:
    def __init__(self, peer: WebSocket, sources: Sources, login: Login, wrapped: bool) -> None:
        self.held: dict[str, tuple[Source, AsyncExitStack]] = {}
        self._peer = peer
        self._sources = sources
        self._login = login
        self._wrapped = wrapped
        self._outbox = Outbox(peer)

    async def run(self) -> None:
        self._tune_in()
        await until_one_ends(self._outbox.deliver(), self._listen())

    async def hold(self, names: list[str]) -> None:
        """All of them, or none."""
        new = [name for name in dict.fromkeys(names) if name not in self.held]
        if len(self.held) + len(new) > MAX_STREAMS:
            raise BinanceError(errors.UNSUPPORTED, f"a socket may have {MAX_STREAMS} streams")
        try:
            for name in new:
                stack, socket = AsyncExitStack(), self._peer.socket
                holding = self._sources.held(name, self._login, socket)
                self.held[name] = await stack.enter_async_context(holding), stack
        except BinanceError:
            await self.release(new)
            raise

    async def release(self, names: list[str]) -> None:
        for name in names:
            if name in self.held:
                source, stack = self.held.pop(name)
                source.listeners.pop(self._outbox, None)
                await stack.aclose()

    def _tune_in(self) -> None:
        for source, _ in self.held.values():
            if self._outbox in source.listeners:
                source.listeners[self._outbox] = self._wrapped
            else:
                source.greet(self._outbox, self._wrapped)

    async def _listen(self) -> None:
        while True:
            data, number = await self._peer.read(), None
            try:
                order = json.decode(data, type=_Order)
                number = order.id
                self._outbox.say({"result": await self._obey(order), "id": number})
                self._tune_in()
            except (*DECODE_ERRORS, BinanceError) as error:
                cause = error.body.get("detail") if isinstance(error, BinanceError) else error
                refusal = {"code": _BAD_REQUEST, "msg": f"Invalid request: {cause}"[:200]}
                self._outbox.say({"error": refusal, "id": number})
            await self._outbox.drain()

    async def _obey(self, order: _Order) -> Any:
        match order.method, order.params:
            case "SUBSCRIBE", names:
                await self.hold(list(map(str, names)))
            case "UNSUBSCRIBE", names:
                await self.release(list(map(str, names)))
            case "LIST_SUBSCRIPTIONS", _:
                return list(self.held)
            case "GET_PROPERTY", ["combined"]:
                return self._wrapped
            case "SET_PROPERTY", ["combined", bool(wrapped)]:
                self._wrapped = wrapped
            case _:
                raise BinanceError(errors.UNSUPPORTED, "the one property is the flag combined")
        return None
