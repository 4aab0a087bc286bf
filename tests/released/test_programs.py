"""A program written against any release keeps working."""

import json

import pytest
from msgspec import msgpack

from gateway.engine import Engine, Listener
from protocol.codec import decode_inbound, decode_outbound, encode_frame
from protocol.commands import AddAccount, AddInstrument
from tests.released import player, surface, talks, web
from tests.released.recordings import differences
from tests.released.releases import RELEASES


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


def listed(release, section):
    entries = map(json.loads, release.surface.read_text().splitlines())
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


def test_every_public_name_takes_the_arguments_that_it_took(release):
    names = {name: surface.describe(value) for name, value in surface.names().items()}
    assert list(breaks(listed(release, "names"), names)) == []


def test_every_command_takes_the_flags_that_it_took(release):
    assert list(breaks(listed(release, "commands"), surface.commands())) == []


def test_every_configuration_key_is_known(release):
    assert listed(release, "configuration").keys() - surface.configuration() == set()


def test_a_gateway_holds_the_recorded_conversation_on_every_interface(release, gateways):
    gateway = gateways.serve("--config", release.config, "--memory", http=True)
    port = talks.repeat(gateway, release.load("conversation"))
    assert list(breaks(listed(release, "routes"), web.routes(port))) == []
    assert web.call(port, "GET", "/healthz")["status"] == 200


def test_this_protocol_reads_all_that_the_old_gateway_said(release):
    for exchange in release.load("conversation")["exchanges"]:
        for frame in (each for frames in exchange["heard"].values() for each in frames):
            body = bytes.fromhex(frame)[4:]
            tags = [each.__struct_config__.tag for each in decode_outbound(body)]
            assert tags == [each[0] for each in msgpack.decode(body)]


def cut_to(shorter, value):
    """Leave out of each array in `value` the fields at its end that `shorter` lacks."""
    if isinstance(shorter, list) and isinstance(value, list):
        return list(map(cut_to, shorter, value))
    return value


def test_this_protocol_sends_no_field_that_the_old_gateway_would_refuse(release):
    """The recorded messages have every field that it knows."""
    for exchange in release.load("conversation")["exchanges"]:
        body = bytes.fromhex(exchange["sent"])[4:]
        again = msgpack.decode(encode_frame(decode_inbound(body))[4:])
        assert again == cut_to(again, msgpack.decode(body))


def test_the_engine_answers_the_recorded_flows_as_it_did(release):
    for flow in release.load("flows"):
        player.repeat(release, flow)


def test_the_engine_takes_by_keyword_the_arguments_that_no_flow_passes():
    """A compiled class tells no signatures."""
    engine, heard = Engine(), []

    class Hearing(Listener):
        def on_reports(self, account, first_sequence, count, frame):
            heard.append((account, first_sequence, count))

    engine.administer(AddInstrument(0, "A", 0, 0))
    engine.administer(AddAccount(0, "ann"))
    engine.add_listener(listener=(listener := Hearing()))
    best = engine.subscribe(
        symbol="A", channel="best", subscriber=lambda new: heard.append(new.bid)
    )
    engine.execute_frame(account="ann", body=msgpack.encode([[1, 1, "A", "buy", 2, 3]]))
    engine.publish()
    assert set(heard) == {("ann", 1, 1), best.snapshot()[0].bid} == {("ann", 1, 1), (3, 2, 1)}
    best.close()
    engine.remove_listener(listener=listener)
    engine.execute_frame(account="ann", body=msgpack.encode([[2, 2, 1]]))
    assert (list(engine.take_frames()), len(heard)) == (["ann"], 2)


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


@pytest.mark.parametrize(("new", "kept"), [("1", True), ("10", False), (1, False), (None, False)])
def test_a_padded_amount_must_keep_its_value(new, kept):
    assert (list(differences("1." + "0" * 60_000, new)) == []) == kept
