"""The HTTP API: a kind for each route, and for each operation of its WebSocket."""

import re
from typing import Annotated

from msgspec import Meta, json, structs

from gateway.edges.http import server
from gateway.edges.http.api import stream
from gateway.edges.http.api.caller import ACCOUNT_HEADER, KEY_HEADER
from gateway.edges.http.api.endpoints import ENDPOINTS
from gateway.edges.http.api.naming import named_type
from gateway.edges.http.dashboard.screen import ScreenQuery
from gateway.edges.web.errors import Error
from protocol.values import MAX_INTEGER
from tests.fuzz.edges import web
from tests.fuzz.edges.web import WHOLE, WHOLES
from tests.fuzz.kinds import Answer, Kind
from tests.fuzz.usual import AMOUNTS, ORDER_NAMES, usual_values
from tests.fuzz.values import (
    ANY_TEXT,
    HUGE_INTEGERS,
    JSON_NUMBERS,
    LONG,
    MISSING,
    PADDED,
    Field,
    bytes_of,
    field_of,
    json_of,
)
from tests.support.binance import token

_HEADERS = ("Authorization", ACCOUNT_HEADER, KEY_HEADER)
_IN_PATH = {"{id}": Annotated[int, Meta(ge=1, le=MAX_INTEGER)]}
_ROSTER = {"[account]": None, "[cash]": "1000", "[funded]": "yes", "[role]": "trader"}
_SYNC = MAX_INTEGER - 7


def kinds():
    found = [Route(each.method, each.path, each.query, each) for each in ENDPOINTS]
    known = {(each.method, each.path) for each in ENDPOINTS} | {("GET", "/ws")}
    for method, path, _ in server._routes():
        if (method, path) not in known and not path.startswith("/static/"):
            found.append(Route(method, path, ScreenQuery if path.endswith("/screen") else None))
    return found + [Operation(word, shape) for word, shape in stream._OPERATIONS.items()]


def _authorization(role):
    return {} if role == "visitor" else {"Authorization": f"Bearer {token(role)}"}


class _Shaped(Kind):
    def __init__(self, name, shape):
        self.name, self.shape = name, shape
        members = structs.fields(shape) if shape else ()
        self.hints = {each.name: each.type for each in members}
        self.required = {each.name for each in members if each.required}
        more = JSON_NUMBERS + HUGE_INTEGERS
        self.fields = {name: field_of(hint, more) for name, hint in self.hints.items()}

    def usual(self, scene, role, focus):
        return usual_values(scene, self.name, self.hints, self.required, focus)


class Route(_Shaped):
    """A `{name}` is in the path, and a `[name]` is a column of an uploaded file."""

    def __init__(self, method, path, query, endpoint=None):
        super().__init__(f"http {method} {path}", query or (endpoint and endpoint.body))
        self._method, self._path, self._endpoint = method, path, endpoint
        for name in re.findall(r"{\w+}", path):
            self.hints[name] = _IN_PATH.get(name, str)
            self.required.add(name)
            self.fields[name] = field_of(self.hints[name], HUGE_INTEGERS)
        if endpoint:
            self.fields |= {name: Field([], [LONG], ANY_TEXT) for name in _HEADERS[:2]}
            self.fields[KEY_HEADER] = Field([LONG], [], ANY_TEXT)  # A query does not read it.
            self.fields |= {WHOLE: WHOLES} if endpoint.body or endpoint.upload else {}
            if endpoint.upload:
                self.fields |= {name: Field([LONG, PADDED], [], ANY_TEXT) for name in _ROSTER}
        self.common = _HEADERS
        self.is_query = method == "GET"
        self.names_order = any(name in self.fields for name in ORDER_NAMES)
        self.amounts = [name for name in AMOUNTS if name in self.fields]

    def usual(self, scene, role, focus):
        values = super().usual(scene, role, focus) | _authorization(role)
        if values.get("spend"):
            del values["quantity"]
        if self._endpoint and self._endpoint.upload:
            values |= _ROSTER | {"[account]": f"n{scene.number()}"}
        return values

    async def send(self, scene, role, values):
        endpoint, body = self._endpoint, None
        values = {name: value for name, value in values.items() if value is not MISSING}
        headers = {name: web.header_of(values.pop(name)) for name in _HEADERS if name in values}
        target = re.sub(r"{\w+}", lambda name: web.escaped(values.pop(name[0], "")), self._path)
        if endpoint and endpoint.upload:
            cells = {name[1:-1].encode(): bytes_of(values.pop(name, "")) for name in _ROSTER}
            body = b",".join(cells) + b"\n" + b",".join(cells.values())
            body = bytes_of(values.pop(WHOLE)) if WHOLE in values else body
        if endpoint and endpoint.body:
            headers["Content-Type"] = "application/json"
            body = bytes_of(json_of(values.get(WHOLE, values)))
        elif values:
            target += "?" + web.query_of(values)
        status, data = await web.request(scene, role, self._method, target, headers, body)
        if status != 200:
            return Answer(False, (status, json.decode(data, type=Error).code))
        if endpoint and not endpoint.download:
            json.decode(data, type=named_type(endpoint.answer))
        return Answer(True)


class Operation(_Shaped):
    def __init__(self, word, shape):
        super().__init__(f"http /ws {word}", shape)
        self._word = word
        self.fields |= {"op": Field([], [LONG], field_of(str).others), WHOLE: WHOLES}

    def usual(self, scene, role, focus):
        values = super().usual(scene, role, focus) | {"op": self._word}
        values.pop("account", None)
        return values

    async def send(self, scene, role, values):
        text, headers = json_of(values.get(WHOLE, values)), _authorization(role)
        if self.shape is stream.Login:
            async with web.new_socket(scene, role, "/ws", headers) as socket:
                await socket.send(text)
                answer = await socket.receive() or {"type": "goodbye", "code": "too large"}
            assert answer["type"] in ("welcome", "goodbye"), answer
            return Answer(answer["type"] == "welcome", answer.get("code", ""))
        socket = await web.kept_socket(scene, role, "/ws", headers)
        await self._answers(socket)  # A bad first message would be a failed login.
        await socket.send(text)
        answers = await self._answers(socket)
        if socket.is_closed:
            return Answer(False, "too large")
        assert len(answers) == 1, f"the answers are {answers}"
        return Answer(answers[0]["type"] == "ack", answers[0].get("code", ""))

    async def _answers(self, socket):
        """Those that come before the answer to a request that changes nothing."""
        await socket.send(json_of({"op": "unsubscribe", "channel": "l3", "request": _SYNC}))
        answers = []
        while (each := await socket.receive()) and each.get("request") != _SYNC:
            answers += [each] if "request" in each else []
        return answers
