"""Reading a frame's fields, and finding the first thing that the standard rejects in them."""

import re
from enum import IntEnum
from typing import Final, NamedTuple

from gateway.edges.fix.session import dictionary
from gateway.edges.fix.session.dictionary import DATA_TAGS, FIRST_USER_TAG, FREE_TEXT, Check, Field
from gateway.edges.fix.session.framing import SOH, Frame
from gateway.edges.fix.session.layouts import BODIES, HEADER, TRAILER, Layout

MAX_VALUE_BYTES: Final = 256  # Of any field but free text, since answers repeat them.

_TAG: Final = re.compile(r"-?[0-9]{1,9}")
_DATA_LENGTH: Final = re.compile(rf"\x01({'|'.join(DATA_TAGS)})=([0-9]{{1,6}})\x01([0-9]+)=")
_NEXT_TAG: Final = re.compile(r"\x01([0-9]+)=")
_MOST_SHAPES: Final = 256
_FRAMING_TAGS: Final = (8, 9, 10)
_NO_BODY: Final = Layout({}, [], {})

Entry = dict[str, str]
Token = tuple[str, str, str]
"""A tag, the equals sign and a value."""


class Reason(IntEnum):
    """SessionRejectReason."""

    INVALID_TAG_NUMBER = 0
    REQUIRED_TAG_MISSING = 1
    TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE = 2
    TAG_SPECIFIED_WITHOUT_A_VALUE = 4
    VALUE_IS_OUT_OF_RANGE = 5
    INCORRECT_DATA_FORMAT = 6
    COMP_ID_PROBLEM = 9
    SENDING_TIME_ACCURACY_PROBLEM = 10
    INVALID_MESSAGE_TYPE = 11
    TAG_APPEARS_MORE_THAN_ONCE = 13
    TAG_OUT_OF_REQUIRED_ORDER = 14
    REPEATING_GROUP_FIELDS_OUT_OF_ORDER = 15
    INCORRECT_COUNT_FOR_REPEATING_GROUP = 16
    OTHER = 99


class Fault(NamedTuple):
    reason: Reason
    tag: str | None = None
    detail: str = ""

    def __str__(self) -> str:
        words = self.detail or self.reason.name.lower().replace("_", " ")
        return f"{words} (tag {self.tag})" if self.tag else words


class Message(dict[str, str]):
    """The fields by name. With no `fault`, each has its format, and the required are there."""

    __slots__ = ("begin_string", "checked", "fault", "groups", "kind", "number", "size_bytes")

    def __init__(self, frame: Frame, kind: str) -> None:
        self.begin_string = frame.begin_string
        self.size_bytes = len(frame.body)
        self.kind = kind
        self.number: int | None = None  # MsgSeqNum.
        self.groups: dict[str, list[Entry]] = {}
        self.fault: Fault | None = None
        self.checked = False  # Its SendingTime was right when it came, however long it then waits.

    def blame(self, reason: Reason, tag: str | None) -> None:
        self.fault = self.fault or Fault(reason, tag)


class _Garbled(Exception):
    pass


class _Shape(NamedTuple):
    """A type and a row of tags that have proved sound, so that only the values need checking."""

    names: list[str]
    checks: list[tuple[int, Check]]


_shapes: Final[dict[tuple[str, ...], _Shape]] = {}


def parse(frame: Frame) -> Message | None:
    """None if it is garbled. Of a type that the acceptor does not take, only the header is read."""
    body = frame.body
    pieces = _NEXT_TAG.split(body)
    key, values = (pieces[0], *pieces[1::2]), pieces[2::2]
    is_simple = body.count(SOH) == len(values) and "" not in values
    if is_simple and (shape := _shapes.get(key)) is not None:
        for index, check in shape.checks:
            if not check(values[index]):
                break
        else:
            if len(body) <= MAX_VALUE_BYTES or max(map(len, values)) <= MAX_VALUE_BYTES:
                known = Message(frame, pieces[0][3:])
                known.update(zip(shape.names, values, strict=True))
                known["MsgType"], known.number = known.kind, int(known["MsgSeqNum"])
                return known
    message = parse_anew(frame)
    if message is not None and is_simple:
        _learn(key, message)
    return message


def _learn(key: tuple[str, ...], message: Message) -> None:
    """Not if a value decides how the others are read, as a count or a length does."""
    is_flat = not message.groups and DATA_TAGS.keys().isdisjoint(key)
    if message.fault is None and is_flat and len(message) == len(key):
        if len(_shapes) >= _MOST_SHAPES:
            _shapes.clear()
        fields = [dictionary.field(tag) for tag in key[1:]]
        checks = [each.is_listed or each.has_format for each in fields]
        _shapes[key] = _Shape(
            [each.name for each in fields],
            [(index, check) for index, check in enumerate(checks) if check is not None],
        )


def parse_anew(frame: Frame) -> Message | None:
    """As `parse`, with no help from the messages before."""
    tokens = _tokens(frame.body)
    tag, _, kind = tokens[0]
    if tag != "35" or not kind:
        return None
    message = Message(frame, kind)
    body = BODIES.get(kind, _NO_BODY)
    if body is _NO_BODY and not dictionary.is_message_type(kind):
        message.blame(Reason.INVALID_MESSAGE_TYPE, None)
    try:
        header_end = _read_fields(message, HEADER, tokens, 0, message)
        at = _read_fields(message, body, tokens, header_end, message)
        if at < len(tokens):
            _read_rest(message, body, tokens, at, in_body=at > header_end)
    except _Garbled:
        return None
    for field in (*HEADER.required, *body.required):
        if field.name not in message:
            message.blame(Reason.REQUIRED_TAG_MISSING, field.tag)
    number = message.get("MsgSeqNum")
    message.number = None if number is None else int(number)
    return message


def _tokens(body: str) -> list[Token]:
    """Split at every separator but those within a data field."""
    tokens: list[Token] = []
    start = searched = 0
    while (length := _DATA_LENGTH.search(body, searched)) is not None:
        searched = length.end(2)
        end = length.end() + int(length[2])
        if length[3] == DATA_TAGS[length[1]] and (end == len(body) or body[end : end + 1] == SOH):
            tokens += [each.partition("=") for each in body[start:searched].split(SOH)]
            tokens.append((length[3], "=", body[length.end() : end]))
            start, searched = end + 1, end
    if start <= len(body):
        tokens += [each.partition("=") for each in body[start:].split(SOH)]
    return tokens


def _read_fields(
    message: Message, layout: Layout, tokens: list[Token], at: int, into: Entry, opener: str = ""
) -> int:
    """Read for as long as the fields belong to the layout, or to one entry of a group that starts
    with `opener`. Say where that ends."""
    known, groups, end = layout.fields, layout.groups, len(tokens)
    while at < end:
        tag, _, value = tokens[at]
        field = known.get(tag)
        if field is None or (tag == opener and into):
            break
        at += 1
        _, name, has_format, is_listed = field
        if name in into:
            message.blame(Reason.TAG_APPEARS_MORE_THAN_ONCE, tag)
        elif not value:
            message.blame(Reason.TAG_SPECIFIED_WITHOUT_A_VALUE, tag)
        elif len(value) > MAX_VALUE_BYTES and tag not in FREE_TEXT:
            message.blame(Reason.VALUE_IS_OUT_OF_RANGE, tag)
        elif has_format is not None and has_format(value) is None:
            message.blame(Reason.INCORRECT_DATA_FORMAT, tag)
        elif is_listed is not None and not is_listed(value):
            message.blame(Reason.VALUE_IS_OUT_OF_RANGE, tag)
        else:
            into[name] = value
            if tag in groups:
                at = _read_group(message, field, int(value), groups[tag], tokens, at)
    return at


def _read_group(
    message: Message, count: Field, expected: int, layout: Layout, tokens: list[Token], at: int
) -> int:
    entries: list[Entry] = []
    opener = next(iter(layout.fields))
    while at < len(tokens):
        tag = tokens[at][0]
        if tag in layout.fields:
            if tag == opener:
                entries.append({})
            elif not entries:
                message.blame(Reason.REPEATING_GROUP_FIELDS_OUT_OF_ORDER, tag)
                entries.append({})
            at = _read_fields(message, layout, tokens, at, entries[-1], opener)
        elif _number(tag) >= FIRST_USER_TAG and tag not in dictionary.NAMES:
            at += 1
        else:
            break
    if len(entries) != expected:
        message.blame(Reason.INCORRECT_COUNT_FOR_REPEATING_GROUP, count.tag)
    message.groups[count.name] = entries
    return at


def _read_rest(message: Message, body: Layout, tokens: list[Token], at: int, in_body: bool) -> None:
    """Go on from a field that is user-defined, misplaced, unknown or in the trailer."""
    layouts = (HEADER, body, TRAILER)
    reached = 1 if in_body else 0
    while at < len(tokens):
        tag = tokens[at][0]
        part = next((index for index, each in enumerate(layouts) if tag in each.fields), None)
        if part is not None:
            if part < reached:
                message.blame(Reason.TAG_OUT_OF_REQUIRED_ORDER, tag)
            reached = part
            at = _read_fields(message, layouts[part], tokens, at, message)
            continue
        at += 1
        number = _number(tag)
        if number >= FIRST_USER_TAG:
            continue
        if number in _FRAMING_TAGS:
            message.blame(Reason.TAG_APPEARS_MORE_THAN_ONCE, tag)
        elif not dictionary.is_standard(number) or tag != str(number):
            message.blame(Reason.INVALID_TAG_NUMBER, tag)
        elif body is not _NO_BODY:
            message.blame(Reason.TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE, tag)


def _number(tag: str) -> int:
    if _TAG.fullmatch(tag) is None:
        raise _Garbled
    return int(tag)
