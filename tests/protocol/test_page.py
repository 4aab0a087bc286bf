"""The protocol page is true, and the bytes of every released message stay as they are."""

import json
import re
from pathlib import Path
from typing import get_args

import msgspec
import pytest
from msgspec import msgpack

from protocol import commands, history, records, rounds
from protocol.canonical import canonical
from protocol.codec import (
    AnyInbound,
    AnyOutbound,
    decode_inbound,
    decode_outbound,
    encode,
    encode_frame,
)
from protocol.feed import checksum
from protocol.framing import frame
from protocol.reports import Done

PAGE = (Path(__file__).parents[2] / "docs/protocol.md").read_text()
ROWS = re.findall(r"(?m)^\| ?(\d*) \| `([A-Z]\w+)` \| (?:`([^`]*)` )?\|", PAGE)
RECORDS = [
    each for each in vars(records).values() if getattr(each, "__module__", "") == records.__name__
]
HISTORY_RECORDS = [history.Span, history.PastOrder, history.PastCandle]
ROUND_RECORDS = [rounds.Round, rounds.Mark, rounds.RoundPosition]
MESSAGES = [*get_args(AnyInbound), *get_args(AnyOutbound)]
GOLDEN = map(json.loads, Path(__file__).with_name("golden.jsonl").read_text().splitlines())
PINNED = {each["message"]: each for each in GOLDEN}


def described(field):
    name = field.name + "?" * (type(None) in get_args(field.type))
    if field.default_factory is list:
        return f"{name}=[]"
    if field.default is msgspec.NODEFAULT:
        return name
    return f"{name}={json.dumps(canonical(field.default)).replace('null', 'nil')}"


def test_the_page_gives_every_message_its_tag_fields_and_defaults():
    assert {name: (tag, fields) for tag, name, fields in ROWS} == {
        kind.__name__: (
            str(kind.__struct_config__.tag or ""),
            ", ".join(map(described, msgspec.structs.fields(kind))),
        )
        for kind in (*MESSAGES, *RECORDS, commands.Terms, *HISTORY_RECORDS, *ROUND_RECORDS)
    }


def test_the_pages_example_bytes_are_its_example_messages():
    examples = re.findall(r"(?m)^(\[\[.*\]\])\n([0-9a-f ]+)$", PAGE)
    frames = [bytes.fromhex(data) for _, data in examples]
    assert frames == [frame(encode(json.loads(text))) for text, _ in examples]
    login, order, answer = (each[4:] for each in frames)
    assert decode_inbound(login)[0].account == "ann"
    assert decode_inbound(order) == [commands.Submit(1, "DEMO", "buy", 10, 10050)]
    assert encode(canonical(decode_outbound(answer))) == answer


def test_the_pages_example_checksum_is_right():
    assert f"it is `{checksum([(10050, 10, 1)], [(10100, 5, 2)])}`" in PAGE


def named(value):
    if isinstance(value, msgspec.Struct):
        return {name: named(each) for name, each in msgspec.structs.asdict(value).items()}
    if isinstance(value, msgspec.Raw | bytes):
        return bytes(value).hex()
    return [named(each) for each in value] if isinstance(value, list | tuple) else value


def assert_extends(value, pinned):
    if isinstance(pinned, dict):
        assert list(value)[: len(pinned)] == list(pinned)
        value, pinned = list(value.values())[: len(pinned)], list(pinned.values())
    if isinstance(pinned, list):
        for one, other in zip(value, pinned, strict=True):
            assert_extends(one, other)
    else:
        assert value == pinned


@pytest.mark.parametrize("kind", MESSAGES, ids=lambda kind: kind.__name__)
def test_a_message_keeps_its_bytes(kind):
    pinned = PINNED[kind.__name__]
    message = msgpack.decode(bytes.fromhex(pinned["bytes"]), type=kind)
    assert_extends(named(message), pinned["fields"])
    assert encode(canonical(message)).hex() == pinned["bytes"]


def test_a_field_of_a_later_release_is_not_sent_until_it_is_used():
    grown = msgspec.defstruct("Terms", [("extra", int, 0)], bases=(commands.Terms,))
    frames = [
        encode_frame([commands.Submit(1, "DEMO", "buy", 1, 2, terms=terms)])
        for terms in (commands.Terms(post_only=True), grown(post_only=True), grown(extra=1))
    ]
    assert frames[0] == frames[1]
    assert msgpack.decode(frames[0][4:])[0][-1] == ["cancel_taker", True, None, None, None, False]
    assert msgpack.decode(frames[2][4:])[0][-1][-1] == 1


def test_the_commands_that_are_sent_untrimmed_have_nothing_to_trim():
    for command in (
        commands.Submit(1, "A", "buy", 1),
        commands.Cancel(1, 1),
        commands.Modify(1, 1),
    ):
        assert encode(command) == encode(canonical(command))


def test_a_client_skips_what_a_later_release_adds_and_still_counts_its_reports():
    later = [[68, 1, 5, 1, 0, "a new field"], [200, "a new message"], [79, 2, 6, "a new report"]]
    done, unknown = decode_outbound(encode(later))
    assert (done, unknown.sequence, unknown.time) == (Done(1, 5, 1, 0), 2, 6)
