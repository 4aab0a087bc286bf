"""The TCP port: a kind for each Struct that a client may send, and for each command inside one."""

from collections import deque
from contextlib import asynccontextmanager
from functools import partial
from typing import get_args

from msgspec import Raw, Struct, structs

from protocol.canonical import canonical
from protocol.codec import AnyInbound, decode_outbound, encode
from protocol.codes import Code
from protocol.commands import Command, Submit
from protocol.framing import MAX_INBOUND_BYTES, MAX_OUTBOUND_BYTES, frame
from protocol.replies import Ack, Duplicate, Goodbye, Outcome, Refusal, Reply, Welcome
from protocol.reports import Answer as DirectAnswer
from protocol.reports import Rejected
from protocol.requests import Login, Ping, Pulse
from protocol.values import MAX_INTEGER, VERSION
from tests.fuzz.kinds import Answer, Kind, check_bytes
from tests.fuzz.scene import TRADERS
from tests.fuzz.usual import AMOUNTS, ORDER_NAMES, usual_values
from tests.fuzz.values import MISSING, alternatives, bytes_of, field_of
from tests.support.binance import token
from tests.support.sockets import bare_socket

_SYNC = MAX_INTEGER - 7  # The number of the Ping that follows each message.


def kinds():
    found = []
    for message in get_args(AnyInbound):
        inner = [each for field in structs.fields(message) for each in _structs_in(field.type)]
        commands = [each for each in inner if issubclass(each, Command)]
        found += [Message(message, each) for each in commands or [None]]
    return found


def _structs_in(hint):
    return [k for k, _ in alternatives(hint) if isinstance(k, type) and issubclass(k, Struct)]


class Message(Kind):
    """The fields of the Structs inside it count as its own."""

    def __init__(self, message, command):
        self.message, self._command = message, command
        self.name = f"tcp {message.__name__}" + (f"({command.__name__})" if command else "")
        self._hints, self._required, self._inner, self.fields = {}, set(), {}, {}
        self._members = {}
        self._walk(message)
        if command:  # Its number is not read there.
            self.fields["number"] = field_of(int)
        if command and command is not Submit:
            self.common = {"number", *message.__struct_fields__}
        self.is_query = message.__name__.startswith("Get")
        self.names_order = any(name in self.fields for name in ORDER_NAMES)
        self.amounts = [name for name in AMOUNTS if name in self.fields]

    def _walk(self, struct):
        self._members[struct] = structs.fields(struct)
        for field in self._members[struct]:
            self.fields[field.name] = field_of(field.type, [b"\xff"])
            if inner := _structs_in(field.type):
                self._inner[field.name] = self._command if self._command in inner else inner[0]
                self._walk(self._inner[field.name])
            else:
                self._hints[field.name] = field.type
                self._required |= {field.name} if field.required else set()

    def usual(self, scene, role, focus):
        shape = (self._command or self.message).__name__
        values = usual_values(scene, shape, self._hints, self._required, focus)
        if self.message is Login:
            values |= _credentials(role)
        elif issubclass(self.message, Command):
            del values["number"]  # The connection knows the next.
        return values

    async def send(self, scene, role, values):
        if self.message is Login:
            await scene.hang_up()  # It may take over the account's trading connection.
            async with bare_socket(scene.target.address) as socket:
                return await _Peer(socket).exchange(self._array(Login, values), is_first=True)
        peer = await scene.connection(("tcp", role), partial(_logged_in, scene, role))
        array = self._array(self.message, {"number": peer.last_command + 1} | values)
        answer = await peer.exchange(array, may_be_silent=self.message is Pulse)
        if peer.is_closed:
            await scene.hang_up(("tcp", role))
        return answer

    def _array(self, struct, values):
        """A field that is missing ends it."""
        tag = struct.__struct_config__.tag
        array = [] if tag is None else [tag]
        for field in self._members[struct]:
            inner = self._inner.get(field.name)
            if values.get(field.name) is MISSING:
                break
            if field.name in values:
                array.append(_packable(values[field.name]))
            elif inner and any(name in values for name in inner.__struct_fields__):
                array.append(self._array(inner, values))
            else:
                array.append(canonical(field.default))
        return array


def _packable(value):
    if not isinstance(value, str) or value.isascii():
        return value
    data = bytes_of(value)
    return Raw(b"\xdb" + len(data).to_bytes(4, "big") + data)


def _credentials(role):
    return {"account": "", "token": "" if role == "visitor" else token(role)}


@asynccontextmanager
async def _logged_in(scene, role):
    mode = "trade" if role in TRADERS else "visit" if role == "visitor" else "watch"
    async with bare_socket(scene.target.address) as socket:
        peer = _Peer(socket)
        answer = await peer.exchange(Login(VERSION, mode, **_credentials(role)), is_first=True)
        assert answer.accepted, f"{role} cannot log in: {answer.code}"
        yield peer


class _Peer:
    def __init__(self, socket):
        self.last_command, self.is_closed = 0, False
        self._socket, self._unread = socket, deque()

    async def exchange(self, message, is_first=False, may_be_silent=False):
        """Only history may answer after the Ping does."""
        body = encode([message, Ping(_SYNC)])
        self._socket.writer.write(frame(body))
        answers, is_synced, first_part = [], False, None
        while not (is_synced and (answers or may_be_silent)) and not self.is_closed:
            each = await self._receive()
            if each == Ack(_SYNC, True):
                is_synced = True
            elif isinstance(each, Reply):
                first_part = first_part or each
                answers += [first_part] if each.last else []
            elif isinstance(each, Welcome):
                self.last_command = each.last_command
                answers.append(each)
            elif isinstance(each, DirectAnswer) and each.command and not is_first:
                self.last_command = each.command
                answers.append(each)
            elif isinstance(each, Duplicate | Goodbye):
                self.is_closed = isinstance(each, Goodbye)
                answers.append(each)
        assert len(answers) == 1 or (may_be_silent and not answers), f"the answers are {answers}"
        assert not self.is_closed or is_first or len(body) > MAX_INBOUND_BYTES, answers
        return _judged(answers[0]) if answers else Answer(True)

    async def _receive(self):
        while not self._unread:
            length = int.from_bytes(await self._socket.reader.readexactly(4), "big")
            assert length <= MAX_OUTBOUND_BYTES, f"a frame has {length} bytes"
            body = await self._socket.reader.readexactly(length)
            check_bytes(body)
            self._unread.extend(decode_outbound(body))
        return self._unread.popleft()


def _judged(answer):
    if isinstance(answer, Outcome):
        answer = decode_outbound(answer.reports)[0]
    if isinstance(answer, Refusal | Rejected | Goodbye):
        assert answer.code in get_args(Code) and answer.text, answer
        return Answer(False, answer.code)
    return Answer(False, "duplicate") if isinstance(answer, Duplicate) else Answer(True)
