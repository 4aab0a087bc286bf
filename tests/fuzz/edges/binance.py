"""Binance's API: a kind for each endpoint, over REST and over WebSocket, and for its streams."""

import hmac
import json
from typing import get_args, get_type_hints

import aiohttp

from gateway.edges.binance import endpoints
from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.keys import KEY_HEADER
from gateway.edges.binance.streams import market_socket, ws_api
from gateway.edges.binance.streams.market_events import STREAMS
from gateway.edges.web.requests import MAX_BODY_BYTES
from tests.fuzz.edges import web
from tests.fuzz.edges.binance_calls import AMOUNTS, ORDER_NAMES, usual_parameters
from tests.fuzz.edges.web import WHOLE, WHOLES
from tests.fuzz.kinds import Answer, Kind
from tests.fuzz.values import AMOUNTS as ODD_AMOUNTS
from tests.fuzz.values import (
    ANY_TEXT,
    JSON_NUMBERS,
    LONG,
    MISSING,
    WRONG_TYPES,
    Field,
    bytes_of,
    field_of,
    json_of,
)
from tests.support.binance import now_ms, token

_SHARED = endpoints.PUBLIC[0].parameters  # Those that every endpoint takes.
_SESSION = _SHARED | {"subscriptionId"}
_IN_JSON = [*WRONG_TYPES, *JSON_NUMBERS]


def kinds():
    table = [(each, each in endpoints.SIGNED) for each in (*endpoints.PUBLIC, *endpoints.SIGNED)]
    orders = get_args(get_type_hints(market_socket._Order)["method"])
    return [
        *(Rest(each, is_signed) for each, is_signed in table),
        *(
            Method(e.name, e.parameters, signed, e.route[0] == "GET")
            for e, signed in table
            if e.name
        ),
        *(Method(name, _SESSION, True, False) for name in ws_api.SESSION_METHODS),
        *map(StreamOrder, orders),
        *map(StreamAddress, ("/binance/ws/", "/binance/stream?streams=")),
    ]


def _key(role):
    return "" if role == "visitor" else token(role)


def _signature(role, payload):
    return hmac.digest(_key(role).encode(), payload, "sha256").hex()


def _refusal(error):
    assert isinstance(error["code"], int) and error["msg"], error
    assert error["code"] != errors.UNKNOWN.code, f"the error names no cause: {error}"
    return Answer(False, error["code"])


class _Call(Kind):
    def __init__(self, name, parameters, is_signed, is_query, more=()):
        self.name, self.is_query = name, is_query
        self._parameters, self._is_signed = parameters, is_signed
        self.amounts = ["newQty"] if "newQty" in parameters else []
        self.names_order = "openOrders" in name or any(e in parameters for e in ORDER_NAMES)
        self.fields = {}
        for each in sorted(parameters):
            always = ODD_AMOUNTS if each in AMOUNTS else [LONG, "9" * 20]
            is_swept = each not in _SHARED or "newQty" in parameters  # One endpoint stands for all.
            self.fields[each] = Field(always if is_swept else [], [], [*always, *ANY_TEXT, *more])

    def usual(self, scene, role, focus):
        values = usual_parameters(scene, self._parameters, self.names_order, focus)
        return values | ({"timestamp": now_ms(), "recvWindow": 60_000} if self._is_signed else {})


class Rest(_Call):
    def __init__(self, endpoint, is_signed):
        self._method, self._path = endpoint.route
        name = f"binance {self._method} {self._path}"
        super().__init__(name, endpoint.parameters, is_signed, self._method == "GET")
        self.fields[KEY_HEADER] = Field([], [], ANY_TEXT)

    async def send(self, scene, role, values):
        values = {name: value for name, value in values.items() if value is not MISSING}
        headers = {KEY_HEADER: web.header_of(values.pop(KEY_HEADER, _key(role)))}
        form, body, target = web.query_of(values), None, f"/binance{self._path}"
        if self._is_signed and "signature" not in values:
            form += f"&signature={_signature(role, form.encode())}"
        if self._method != "GET" and scene.random.random() < 0.5:
            body = form.encode()
        else:
            target += f"?{form}"
        status, data = await web.request(scene, role, self._method, target, headers, body)
        answer = json.loads(data)
        longest = max(len(target), len(headers[KEY_HEADER].encode()))
        if status == 400 and (longest > web.MAX_LINE_BYTES - 20 or len(form) > MAX_BODY_BYTES):
            return Answer(False, "too large")  # The port refuses it, before the edge sees it.
        return Answer(True) if status == 200 else _refusal(answer)


class Method(_Call):
    """Of the WebSocket API. Its `(id)`, `(method)` and `(params)` are fields too."""

    def __init__(self, method, parameters, is_signed, is_query):
        super().__init__(f"binance ws-api {method}", parameters, is_signed, is_query, _IN_JSON)
        self._method = method
        for name, hint in get_type_hints(ws_api._Message).items():
            field = field_of(hint, JSON_NUMBERS)
            self.fields[f"({name})"] = field if method == "time" else Field([], [], field.others)
        self.fields |= {WHOLE: WHOLES} if method == "time" else {}

    async def send(self, scene, role, values):
        if self._method == "userDataStream.subscribe" and scene.random.random() < 0.5:
            await self._call(scene, role, "session.logon", {"timestamp": now_ms()})
        return await self._call(scene, role, self._method, values)

    async def _call(self, scene, role, method, values):
        parameters = {k: v for k, v in values.items() if k[0] != "("}
        if self._is_signed:
            parameters = {"apiKey": _key(role)} | parameters
            sent = {k: v for k, v in sorted(parameters.items()) if v not in (None, MISSING)}
            payload = b"&".join(k.encode() + b"=" + bytes_of(v) for k, v in sent.items())
            parameters = {"signature": _signature(role, payload)} | parameters
        number = scene.number()
        message = {"id": number, "method": method, "params": parameters}
        message |= {name[1:-1]: value for name, value in values.items() if name[0] == "("}
        socket = await web.kept_socket(scene, role, "/binance/ws-api/v3", {})
        answer = await _exchange(socket, message, number, "status")
        if answer is None:
            return Answer(False, "too large")
        return Answer(True) if answer["status"] == 200 else _refusal(answer["error"])


async def _exchange(socket, message, number, mark):
    """Answers come in order, so a second answer to the message before would have the wrong id."""
    await socket.send(json_of(message.pop("whole", message)))
    while (answer := await socket.receive()) is not None and mark not in answer:
        pass
    if answer is not None:
        assert answer["id"] in (None, number) or message["id"] != number, answer
        assert answer.get("status", 0) < 500, answer
    return answer


def _stream_fields():
    return {
        "symbol": Field([LONG], [], ANY_TEXT[1:]),
        "stream": Field([LONG, *STREAMS], [], ANY_TEXT[1:]),
    }


def _usual_stream(scene):
    return {"symbol": scene.symbol().lower(), "stream": scene.random.choice(list(STREAMS))}


class StreamOrder(Kind):
    def __init__(self, method):
        self.name, self._method = f"binance stream {method}", method
        hints = get_type_hints(market_socket._Order)
        self.fields = {name: field_of(hint, JSON_NUMBERS) for name, hint in hints.items()}
        self.fields |= {WHOLE: WHOLES} | (_stream_fields() if method == "SUBSCRIBE" else {})

    def usual(self, scene, role, focus):
        return _usual_stream(scene)

    async def send(self, scene, role, values):
        properties = {"GET_PROPERTY": ["combined"], "SET_PROPERTY": ["combined", True]}
        params = properties.get(self._method, ["{symbol}@{stream}".format_map(values)])
        number = scene.number()
        message = {"id": number, "method": self._method, "params": params}
        message |= {k.strip("()"): v for k, v in values.items() if k not in ("symbol", "stream")}
        async with web.new_socket(scene, role, "/binance/ws", {}) as socket:
            answer = await _exchange(socket, message, number, "id")
        if answer is None:
            return Answer(False, "too large")
        return Answer(True) if "result" in answer else _refusal(answer["error"])


class StreamAddress(Kind):
    def __init__(self, prefix):
        self.name, self._prefix = f"binance {prefix}", prefix
        self.fields = {name: Field([LONG], [], ANY_TEXT[1:]) for name in ("symbol", "stream")}

    def usual(self, scene, role, focus):
        return _usual_stream(scene)

    async def send(self, scene, role, values):
        target = f"{self._prefix}{web.escaped(values['symbol'])}@{web.escaped(values['stream'])}"
        try:
            async with web.new_socket(scene, role, target, {}) as socket:
                message = {"id": 1, "method": "LIST_SUBSCRIPTIONS"}
                return Answer(bool((await _exchange(socket, message, 1, "id"))["result"]))
        except aiohttp.WSServerHandshakeError as error:
            assert 400 <= error.status < 500, error
            return Answer(False, error.status)
