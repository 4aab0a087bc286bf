"""`/ws-api/v3`: calls over a WebSocket, answered in order, and accounts' streams beside them."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial
from itertools import count
from typing import Any, Final, NamedTuple

from aiohttp import web
from msgspec import Raw, json
from msgspec.structs import replace

from gateway.edges.binance import endpoints
from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.call import Call, now_ms
from gateway.edges.binance.calls.errors import BinanceError, Json
from gateway.edges.binance.calls.keys import Keys, Signed, check_timestamp, key_of
from gateway.edges.binance.calls.pairs import Pairs
from gateway.edges.binance.calls.parameters import Parameters, check_time_unit
from gateway.edges.binance.streams.message import Message
from gateway.edges.binance.streams.outbox import Outbox
from gateway.edges.binance.streams.user_events import user_events
from gateway.edges.local import EdgeError, LocalClient, failure
from gateway.edges.web.lines import LISTS
from gateway.edges.web.long_answers import LongJson
from gateway.edges.web.websocket import WebSocket, until_one_ends
from protocol.codec import DECODE_ERRORS
from protocol.requests import Login

MAX_SUBSCRIPTIONS: Final = 100  # Of one socket, each to another account.

_PUBLIC: Final = {each.name: each for each in endpoints.PUBLIC if each.name}
_SIGNED: Final = {each.name: each for each in endpoints.SIGNED if each.name}
_SUBSCRIBED: Final = errors.Reason(-2035, "User Data Stream subscription already active.")
_NOT_SUBSCRIBED: Final = errors.Reason(-2036, "User Data Stream subscription not active.")


class _Message(Message):
    method: str = ""
    params: dict[str, Any] | None = None


class _Subscription(NamedTuple):
    client: LocalClient
    task: asyncio.Task[None]


class _Logon(NamedTuple):
    key: str
    login: Login
    since_ms: int


_decode: Final = json.Decoder(_Message, float_hook=str).decode  # A signature covers the spelling.


async def serve(
    keys: Keys, pairs: Pairs, joining: asyncio.Lock, request: web.BaseRequest
) -> web.StreamResponse:
    """All sockets share `joining`, so that only one long answer at a time is being put together."""
    peer = WebSocket(request)
    check_time_unit(request.query.get("timeUnit", ""))
    return await peer.serve(_Session(peer, keys, pairs, joining, key_of(request)).run)


class _Session:
    def __init__(
        self, peer: WebSocket, keys: Keys, pairs: Pairs, joining: asyncio.Lock, header_key: str
    ) -> None:
        self._peer = peer
        self._socket = peer.socket
        self._keys = keys
        self._pairs = pairs
        self._joining = joining
        self._header_key = header_key
        self._outbox = Outbox(peer)
        self._connected_ms = now_ms()
        self._logon: _Logon | None = None
        self._subscriptions: dict[int, _Subscription] = {}
        self._numbers = count()

    async def run(self) -> None:
        try:
            await until_one_ends(self._outbox.deliver(), self._listen())
        finally:
            for number in list(self._subscriptions):
                self._end_subscription(number)

    async def _listen(self) -> None:
        while True:
            self._outbox.say(await self._reply(await self._peer.read()))
            await self._outbox.drain()

    async def _reply(self, data: bytes) -> Json:
        message = _Message()
        try:
            message = _read(data)
            method = message.method.removeprefix("v3/")
            answer = {"status": 200} | await self._answer(method, _texts(message))
        except Exception as refusal:
            error = errors.translated(refusal)
            answer = {"status": error.status, "error": error.body}
        return {"id": message.id, **answer, "rateLimits": []}

    async def _answer(self, method: str, parameters: Parameters) -> Json:
        if method in SESSION_METHODS:
            return {"result": await SESSION_METHODS[method](self, parameters)}
        endpoint = _PUBLIC.get(method) or _SIGNED.get(method)
        if endpoint is None:
            raise BinanceError(errors.UNSUPPORTED, f"there is no method {method[:60]!r}")
        endpoint.check(parameters)
        if method in _PUBLIC:
            key = self._logon.key if self._logon else self._header_key
            login = await self._keys.visitor(self._socket, parameters.get("apiKey", key))
            client = await self._socket.client(login)
        elif self._logon is None or parameters.get("signature"):
            client = await self._signer(parameters)
        else:
            check_timestamp(parameters)
            client = await self._socket.client(self._logon.login)
        call = Call(parameters, client, self._pairs, self._socket.sockets)
        make = partial(endpoint.handler, call)
        answer = {"result": await self._socket.in_line(endpoint.line, client, make, self._whole)}
        return answer | {"gaps": sorted(call.gaps_ms)} if call.gaps_ms else answer

    async def _whole(self, answer: object) -> object:
        """An answer over a WebSocket is one message."""
        if not isinstance(answer, LongJson):
            return answer
        data = bytearray(await answer.next_piece())
        if not answer.ended:
            async with self._joining:
                while not answer.ended:
                    data += await answer.next_piece()
        return Raw(data)

    async def _signer(self, parameters: Parameters) -> LocalClient:
        fields = (
            f"{name}={parameters[name]}" for name in sorted(parameters) if name != "signature"
        )
        signed = Signed(parameters.required("apiKey"), "&".join(fields).encode())
        return await self._keys.client(self._socket, signed, parameters)

    async def _log_on(self, parameters: Parameters) -> Json:
        client = await self._signer(parameters)
        self._logon = _Logon(parameters["apiKey"], client.login, now_ms())
        return await self._status(parameters)

    async def _log_out(self, parameters: Parameters) -> Json:
        self._logon = None
        return await self._status(parameters)

    async def _status(self, parameters: Parameters) -> Json:
        return {
            "apiKey": self._logon and self._logon.key,
            "authorizedSince": self._logon and self._logon.since_ms,
            "connectedSince": self._connected_ms,
            "returnRateLimits": False,
            "serverTime": now_ms(),
            "userDataStream": bool(self._subscriptions),
        }

    async def _list_subscriptions(self, parameters: Parameters) -> list[Json]:
        return [{"subscriptionId": number} for number in self._subscriptions]

    async def _subscribe(self, parameters: Parameters) -> Json:
        if self._logon is None:
            raise BinanceError(errors.UNAUTHORIZED, "send session.logon first")
        return await self._follow(await self._socket.client(self._logon.login))

    async def _subscribe_signed(self, parameters: Parameters) -> Json:
        return await self._follow(await self._signer(parameters))

    async def _follow(self, caller: LocalClient) -> Json:
        accounts = [each.client.welcome.account for each in self._subscriptions.values()]
        if caller.welcome.account in accounts:
            raise BinanceError(_SUBSCRIBED)
        if len(accounts) >= MAX_SUBSCRIPTIONS:
            detail = f"a socket may follow {MAX_SUBSCRIPTIONS} accounts"
            raise BinanceError(errors.UNSUPPORTED, detail)
        login = replace(caller.login, mode="watch")
        socket = self._socket
        budget = socket.sockets.budget
        client = await LocalClient.open(socket.gateway, login, socket.peer, budget=budget)
        stream = user_events(Call(Parameters(), client, self._pairs, self._socket.sockets))
        try:
            await socket.in_line(LISTS, client, lambda: anext(stream), self._whole)
        except BaseException:
            client.close()
            raise
        number = next(self._numbers)
        task = asyncio.create_task(self._relay(number, stream))
        self._subscriptions[number] = _Subscription(client, task)
        return {"subscriptionId": number}

    async def _unsubscribe(self, parameters: Parameters) -> Json:
        chosen = parameters.integer("subscriptionId")
        if chosen is not None and chosen not in self._subscriptions:
            raise BinanceError(_NOT_SUBSCRIBED)
        for number in list(self._subscriptions) if chosen is None else [chosen]:
            self._end_subscription(number)
        return {}

    async def _relay(self, number: int, stream: AsyncIterator[list[Json]]) -> None:
        """It keeps pace with the peer, so the venue treats a slow one as any slow reader."""
        try:
            async for events in stream:
                for event in events:
                    self._outbox.say({"subscriptionId": number, "event": event})
                await self._outbox.drain()
        except EdgeError:
            pass
        except Exception as error:
            failure("an account's stream of the Binance API", error)
        finally:
            if number in self._subscriptions:
                self._end_subscription(number)
                self._outbox.end()

    def _end_subscription(self, number: int) -> None:
        client, task = self._subscriptions.pop(number)
        task.cancel()
        client.close()
        event = {"e": "eventStreamTerminated", "E": now_ms()}
        self._outbox.say({"subscriptionId": number, "event": event})


SESSION_METHODS: Final[dict[str, Callable[[_Session, Parameters], Awaitable[Any]]]] = {
    "session.logon": _Session._log_on,
    "session.logout": _Session._log_out,
    "session.status": _Session._status,
    "session.subscriptions": _Session._list_subscriptions,
    "userDataStream.subscribe": _Session._subscribe,
    "userDataStream.subscribe.signature": _Session._subscribe_signed,
    "userDataStream.unsubscribe": _Session._unsubscribe,
}


def _read(data: bytes) -> _Message:
    try:
        return _decode(data)
    except DECODE_ERRORS as error:
        raise BinanceError(errors.BAD_JSON, str(error)[:120]) from None


def _texts(message: _Message) -> Parameters:
    """Each value as JSON spells it, and a string without its quotes."""
    return Parameters(
        (name, value if isinstance(value, str) else json.encode(value).decode())
        for name, value in (message.params or {}).items()
        if value is not None
    )
