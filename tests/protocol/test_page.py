"""The protocol page is true, and the bytes of every released message stay as they are."""

import json
import re
from pathlib import Path
from typing import get_args

import msgspec
import pytest
from msgspec import msgpack

from protocol import commands, records
from protocol.codec import AnyInbound, AnyOutbound, decode_inbound, decode_outbound, encode
from protocol.feed import checksum
from protocol.framing import frame
from protocol.reports import Done

PAGE = (Path(__file__).parents[2] / "docs/protocol.md").read_text()
ROWS = re.findall(r"(?m)^\| ?(\d*) \| `([A-Z]\w+)` \| (?:`([^`]*)` )?\|", PAGE)
RECORDS = [
    each for each in vars(records).values() if getattr(each, "__module__", "") == records.__name__
]
MESSAGES = [*get_args(AnyInbound), *get_args(AnyOutbound)]
GOLDEN = map(json.loads, Path(__file__).with_name("golden.jsonl").read_text().splitlines())
PINNED = {each["message"]: each for each in GOLDEN}


def described(field):
    name = field.name + "?" * (type(None) in get_args(field.type))
    if field.default is msgspec.NODEFAULT:
        return name
    return f"{name}={json.dumps(field.default).replace('null', 'nil')}"


def test_the_page_gives_every_message_its_tag_fields_and_defaults():
    assert {name: (tag, fields) for tag, name, fields in ROWS} == {
        kind.__name__: (
            str(kind.__struct_config__.tag or ""),
            ", ".join(map(described, msgspec.structs.fields(kind))),
        )
        for kind in (*MESSAGES, *RECORDS, commands.Terms)
    }


def test_the_pages_example_bytes_are_its_example_messages():
    examples = re.findall(r"(?m)^(\[\[.*\]\])\n([0-9a-f ]+)$", PAGE)
    frames = [bytes.fromhex(data) for _, data in examples]
    assert frames == [frame(encode(json.loads(text))) for text, _ in examples]
    login, order, answer = (each[4:] for each in frames)
    assert decode_inbound(login)[0].account == "ann"
    assert decode_inbound(order) == [commands.Submit(1, "DEMO", "buy", 10, 10050)]
    assert encode(decode_outbound(answer)) == answer


def test_the_pages_example_checksum_is_right():
    assert f"it is `{checksum([(10050, 10, 1)], [(10100, 5, 2)])}`" in PAGE


def named(value):
    if isinstance(value, msgspec.Struct):
        return {name: named(each) for name, each in msgspec.structs.asdict(value).items()}
    if isinstance(value, msgspec.Raw):
        return bytes(value).hex()
    return [named(each) for each in value] if isinstance(value, list | tuple) else value


@pytest.mark.parametrize("kind", MESSAGES, ids=lambda kind: kind.__name__)
def test_a_message_keeps_its_bytes(kind):
    pinned = PINNED[kind.__name__]
    message = msgpack.decode(bytes.fromhex(pinned["bytes"]), type=kind)
    assert named(message) == pinned["fields"]
    assert encode(message).hex() == pinned["bytes"]


def test_a_client_skips_what_a_later_release_adds_and_still_counts_its_reports():
    later = [[68, 1, 5, 1, 0, "a new field"], [200, "a new message"], [79, 2, 6, "a new report"]]
    done, unknown = decode_outbound(encode(later))
    assert (done, unknown.sequence, unknown.time) == (Done(1, 5, 1, 0), 2, 6)
