"""A program written against release 1.0 keeps working."""

import json

import pytest
from msgspec import msgpack

from protocol.codec import decode_inbound, decode_outbound, encode_frame
from tests.released import player, surface, web
from tests.released.recordings import CONFIG, FIXTURES, assert_kept, differences, load
from tests.released.wire import Conversation


def listed(section):
    entries = map(json.loads, (FIXTURES / "surface.jsonl").read_text().splitlines())
    return {name: entry for part, name, entry in entries if part == section}


def breaks(old, new, path=""):
    """What a call that worked would now trip over. A parameter may come or go optional."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        yield from differences(old, new, path)
        return
    for key, value in old.items():
        if key in new:
            yield from breaks(value, new[key], f"{path} {key}")
        elif key != "required":
            yield f"{path} {key} is gone"
    for name, parameter in new.items() if path.endswith("()") and old else ():
        if "required" in parameter and "required" not in old.get(name, {}):
            yield f"{path} now requires {name}"


def test_every_public_name_takes_the_arguments_that_it_took():
    names = {name: surface.describe(value) for name, value in surface.names().items()}
    assert list(breaks(listed("names"), names)) == []


def test_every_command_takes_the_flags_that_it_took():
    assert list(breaks(listed("commands"), surface.commands())) == []


def test_every_configuration_key_is_known():
    assert listed("configuration").keys() - surface.configuration() == set()


def test_a_gateway_holds_the_recorded_conversation_over_tcp_and_http(gateways):
    recorded = load("conversation")
    gateway = gateways.serve("--config", CONFIG, "--memory", http=True)
    port = web.port_of(gateway)
    with Conversation(gateway.address) as conversation:
        conversation.repeat(recorded["exchanges"])
        for call, answer in recorded["http"]:
            assert_kept(answer, web.call(port, *call), str(call))
    assert list(breaks(listed("routes"), web.routes(port))) == []
    assert web.call(port, "GET", "/healthz")["status"] == 200


def test_this_protocol_reads_all_that_the_old_gateway_said():
    for exchange in load("conversation")["exchanges"]:
        for frame in (each for frames in exchange["heard"].values() for each in frames):
            body = bytes.fromhex(frame)[4:]
            tags = [each.__struct_config__.tag for each in decode_outbound(body)]
            assert tags == [each[0] for each in msgpack.decode(body)]


def test_this_protocol_sends_no_field_that_the_old_gateway_would_refuse():
    """The recorded messages have every field that it knows."""
    for exchange in load("conversation")["exchanges"]:
        body = bytes.fromhex(exchange["sent"])[4:]
        again = msgpack.decode(encode_frame(decode_inbound(body))[4:])
        assert list(differences(again, msgpack.decode(body))) == []


def test_the_engine_answers_the_recorded_flows_as_it_did():
    for flow in load("flows"):
        player.repeat(flow)


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        ([[64, "a", [], 0]], True),
        ([[64, "a"]], False),
        ([[64, "b", []]], False),
        ([[64.0, "a", []]], False),
        ([[64, "a", [[1]]]], False),
        ([[64, "a", []], [65]], False),
    ],
)
def test_only_a_field_at_the_end_counts_as_no_difference(new, kept):
    assert (list(differences([[64, "a", []]], new)) == []) == kept
