"""Messages to frames and back. A frame's body is a MessagePack array of messages."""

from collections.abc import Sequence
from typing import Any, Final, get_args

import msgspec
from msgspec import Raw, Struct
from msgspec.msgpack import Decoder, Encoder
from msgspec.structs import replace

from protocol.canonical import canonical, canonical_terms
from protocol.commands import AnyCommand, Cancel, Command, Modify, Submit, Terms
from protocol.edge_sessions import EdgeReply, EdgeRequest
from protocol.feed import AnyUpdate
from protocol.framing import MAX_INBOUND_MESSAGES, FrameError, frame
from protocol.history import AnyHistoryReply, AnyHistoryRequest
from protocol.replies import AnyReply, Notice
from protocol.reports import REPORT_TAGS, AnyReport, Report
from protocol.requests import AnyRequest, Login, Pulse
from protocol.rounds import AnyRoundReply, AnyRoundRequest
from protocol.values import MAX_INTEGER, Inbound

AnyInbound = (
    Login | Pulse | AnyCommand | AnyRequest | AnyHistoryRequest | AnyRoundRequest | EdgeRequest
)
AnyOutbound = (
    Notice | AnyReport | AnyReply | AnyHistoryReply | AnyRoundReply | EdgeReply | AnyUpdate
)

DECODE_ERRORS: Final = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
FIRST_REQUEST_TAG: Final = 32  # Commands, present or future, have the tags below.


class Unreadable(Struct):
    """A client's message that broke the schema. `number` is its index 1, or 0 if that is unfit."""

    is_command: bool
    number: int
    problem: str


class UnknownReport(Report):
    """Stands for a report from a later release, so that the sequence shows no gap."""


class _Head(Struct, array_like=True):
    tag: int
    first: Raw = Raw(b"\xc0")
    second: Raw = Raw(b"\xc0")


encode: Final = Encoder().encode
split: Final = Decoder(list[Raw]).decode
_head: Final = Decoder(_Head).decode
_integer: Final = Decoder(int).decode
_one_inbound: Final = Decoder(AnyInbound).decode
_all_inbound: Final = Decoder[Any](list[AnyInbound]).decode
_all_commands: Final = Decoder[Any](list[AnyCommand]).decode
_one_outbound: Final = Decoder(AnyOutbound).decode
_all_outbound: Final = Decoder[Any](list[AnyOutbound]).decode
_ALWAYS_WHOLE: Final = frozenset((Cancel, Modify))
_INBOUND: Final = {kind.__struct_config__.tag: kind for kind in get_args(AnyInbound)}
_OUTBOUND: Final = {kind.__struct_config__.tag: kind for kind in get_args(AnyOutbound)}


def encode_frame(messages: Sequence[Struct]) -> bytes:
    """The gateway reads strictly, so what a client sends is written in its canonical form."""
    written = [
        each  # The commonest commands have nothing to trim.
        if (each.terms is None if type(each) is Submit else type(each) in _ALWAYS_WHOLE)
        else _trimmed(each)
        for each in messages
    ]
    return frame(encode(written))


def _trimmed(message: Struct) -> Any:
    if type(message) is Submit:
        return replace(message, terms=canonical_terms(message.terms))
    return canonical(message) if isinstance(message, Inbound) else message


def decode_commands(body: bytes) -> list[Command]:
    """The commands of a frame that holds nothing else and is faultless. Otherwise none."""
    try:
        commands: list[Command] = _all_commands(body)
    except DECODE_ERRORS:
        return []
    return commands if len(commands) <= MAX_INBOUND_MESSAGES else []


def decode_inbound(body: bytes) -> list[AnyInbound | Unreadable]:
    """Decode a client's frame strictly. A bad message becomes `Unreadable` and spares the rest."""
    try:
        messages: list[AnyInbound | Unreadable] = _all_inbound(body)
    except DECODE_ERRORS:
        parts = _parts(body)
        _check_count(len(parts))
        return [_read_inbound(part) for part in parts]
    _check_count(len(messages))
    return messages


def checked_command(command: object) -> Command | Unreadable:
    """Hold a command that a program built to the schema, as if it had come over the wire."""
    if not isinstance(command, Command):
        return Unreadable(True, 0, f"{type(command).__name__} is not a command")
    try:
        checked: Command = msgspec.convert(canonical(command), type(command))
    except (msgspec.ValidationError, UnicodeError) as error:
        fits = type(command.number) is int and 0 <= command.number <= MAX_INTEGER
        return Unreadable(True, command.number if fits else 0, _named(type(command), str(error)))
    return checked


def decode_outbound(body: bytes | Raw) -> list[AnyOutbound | UnknownReport]:
    """Decode the gateway's frame, skipping the messages and fields of later releases."""
    try:
        messages: list[AnyOutbound | UnknownReport] = _all_outbound(body)
    except DECODE_ERRORS:
        messages = [message for part in _parts(body) if (message := _read_outbound(part))]
    return messages


def _check_count(count: int) -> None:
    if count > MAX_INBOUND_MESSAGES:
        raise FrameError(f"a frame holds {count} messages: the limit is {MAX_INBOUND_MESSAGES}")


def _parts(body: bytes | Raw) -> list[Raw]:
    try:
        return split(body)
    except RecursionError:
        raise FrameError("the frame is nested too deeply") from None
    except DECODE_ERRORS as error:
        raise FrameError(f"the frame is not a MessagePack array of messages: {error}") from None


def _read_inbound(part: Raw) -> AnyInbound | Unreadable:
    try:
        message: AnyInbound = _one_inbound(part)
    except DECODE_ERRORS as error:
        return _diagnose(part, str(error))
    return message


def _diagnose(part: Raw, problem: str) -> Unreadable:
    try:
        head = _head(part)
    except DECODE_ERRORS:
        return Unreadable(False, 0, "a message is an array that starts with an integer tag")
    kind = _INBOUND.get(head.tag)
    problem = f"unknown message tag {head.tag}" if kind is None else _named(kind, problem)
    return Unreadable(0 < head.tag < FIRST_REQUEST_TAG, _number(head.first), problem)


def _named(kind: type[Struct], problem: str) -> str:
    for index, field in enumerate(kind.__struct_fields__, 1):
        problem = problem.replace(f"`$[{index}]", f"`{field}")
    for index, field in enumerate(Terms.__struct_fields__):
        problem = problem.replace(f"`terms[{index}]", f"`{field}")
    return f"{kind.__name__}: {problem if len(problem) < 160 else problem[:80] + '…'}"


def _read_outbound(part: Raw) -> AnyOutbound | UnknownReport | None:
    try:
        head = _head(part)
        if head.tag in _OUTBOUND:
            message: AnyOutbound = _one_outbound(part)
            return message
    except DECODE_ERRORS as error:
        raise FrameError(f"the gateway sent an unreadable message: {error}") from None
    if head.tag in REPORT_TAGS:
        return UnknownReport(_number(head.first), _number(head.second))
    return None


def _number(field: Raw) -> int:
    try:
        number = _integer(field)
    except DECODE_ERRORS:
        return 0
    return number if 0 <= number <= MAX_INTEGER else 0
