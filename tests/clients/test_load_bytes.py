"""The load test's hot path, held against msgspec and the histogram that it stands in for."""

import random
import shutil
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from itertools import count

import pytest
from hdrh.histogram import HdrHistogram
from msgspec import Raw, msgpack

from clients.load.flow import Flow, Market
from clients.load.pipeline import InFlight
from clients.load.scanner import first_tag
from clients.load.script import Lines, Script
from clients.load.tally import Latencies, Tally
from gateway import native
from protocol.codec import decode_inbound, encode, encode_frame
from protocol.framing import MAX_INBOUND_BYTES, FrameError, FrameReader, frame
from protocol.replies import Ack
from protocol.reports import Done, Fill, Rejected, Triggered
from protocol.values import MAX_INTEGER

LATER_FIELDS = [None, True, -1, -300, 2**40, 1.5, "é" * 40, b"xy", ["ioc", [3] * 20], {"a": {1: 2}}]


def script():
    flow = Flow(Market(), 1, 10, 50)
    return Script(Lines(flow.opening, flow.cycle))


def pipeline(tally, sent, frame_commands=256, pass_on=pytest.fail):
    made = InFlight(tally, pass_on)
    made.start(script(), 0, frame_commands)
    if sent:
        made.send(sent, 0, 0)
    return made


def frames_in(data):
    bodies = []
    FrameReader(MAX_INBOUND_BYTES).feed(data, bodies)
    return [decode_inbound(body) for body in bodies]


def fill(trade_id, side, quantity):
    return Fill(1, 2**50, 300, "id", "DEMO", side, trade_id, 7, 9, quantity, "maker", 1, 0, "0.00")


def widely(value, rng):
    """MessagePack with headers that are wider than they need be."""
    if isinstance(value, list):
        header, width = rng.choice([(0xDC, 2), (0xDD, 4)])
        inside = b"".join(widely(each, rng) for each in value)
        return bytes([header]) + len(value).to_bytes(width) + inside
    if type(value) is int and value >= 0:
        header = rng.choice([h for h in range(0xCC, 0xD4) if value < 2 ** (8 * 2 ** (h % 4) - 1)])
        return bytes([header]) + value.to_bytes(2 ** (header % 4))
    if isinstance(value, str):
        return b"\xda" + len(value.encode()).to_bytes(2) + value.encode()
    return msgpack.encode(value)


@pytest.mark.parametrize("first", [1, 65_400, 2**32 - 100, MAX_INTEGER - 299])
@pytest.mark.parametrize("frame_commands", [1, 15, 16, 512])
def test_a_script_writes_the_flow_through_its_cycles(first, frame_commands):
    written = script()
    data = written.frames(first, 7, frame_commands) + written.frames(first + 7, 293, frame_commands)
    frames = frames_in(data)
    commands = [command for each in frames for command in each]
    assert commands == Flow(Market(), 1, 10, 50).take(first, 300)
    assert max(map(len, frames)) == min(frame_commands, 293)


@pytest.mark.parametrize("seed", range(20))
def test_reports_are_read_with_wide_headers_and_later_fields(seed):
    rng, tally = random.Random(seed), Tally()
    reports = [
        Done(1, 2**50, 1, 2),
        fill(70_000, "buy", 200),
        Triggered(3, 0, 1, "", "DEMO"),
        Done(4, 0, 0, 0),
        Rejected(5, 0, 2, 0, "unknown_order", "x" * 300),
        fill(70_001, "sell", 10**9),
    ]
    lists = [each + rng.sample(LATER_FIELDS, seed % 5) for each in msgpack.decode(encode(reports))]
    body = widely(lists, rng) if seed % 2 else msgpack.encode(lists)
    tested, data, cut = pipeline(tally, 3), frame(body), rng.randrange(len(body)) * (seed % 3 == 0)
    tested.receive(data[:cut], 5000)
    tested.receive(data[cut:], 5000)
    assert (tally.answered, tally.rejected, tally.problem) == (2, 1, "")
    assert (tally.bought, tally.sold, tally.latencies.percentile(100)) == (200, 10**9, 5)
    assert first_tag(body) == 68


def test_a_frame_with_more_than_reports_is_passed_on():
    tally, passed_on, body = Tally(), [], encode([Ack(1, True), Done(1, 0, 1, 0)])
    pipeline(tally, 1, pass_on=passed_on.append).receive(frame(body), 0)
    assert (tally.answered, passed_on) == (1, [body])


def test_a_cut_padded_or_mistyped_frame_is_refused():
    body = encode([Done(1, 2**50, 1, 0), fill(300, "buy", 5)])
    misfits = ([68, 1, 0], [68, 1, 0, -200, 0], [68, 1, 0, "1", 0], [68, Raw(b"\xc1"), 0, 1, 0], [])
    cut = [body[:length] for length in range(len(body))]
    tested = pipeline(Tally(), 1)
    for mangled in (*cut, body + b"\0", *(encode([each]) for each in misfits)):
        with pytest.raises(FrameError, match="unreadable"):
            tested.receive(frame(mangled), 0)


@pytest.mark.parametrize(
    ("answers", "complaint"),
    [
        ([1, 2, 2], "command 2 was answered when 3 was due"),
        ([1, 3], "command 3 was answered when 2 was due"),
        ([1, 2, 3, 4], "command 4 was answered, but never sent"),
    ],
)
def test_a_repeated_missing_or_invented_answer_fails_the_test(answers, complaint):
    tally = Tally()
    pipeline(tally, 3).receive(encode_frame([Done(1, 0, number, 0) for number in answers]), 0)
    assert tally.problem == complaint


def test_the_window_is_refilled_in_whole_frames_until_the_test_ends():
    tested, numbers = pipeline(Tally(), 0, frame_commands=4), count(1)

    def sizes_after(answers, now_ns=0):
        data = encode_frame([Done(1, 0, next(numbers), 0) for _ in range(answers)])
        return [len(each) for each in frames_in(tested.receive(data, now_ns))]

    tested.keep_full(window=10, ends_ns=100, most_commands=15)
    assert [sizes_after(answers) for answers in (0, 1, 1)] == [[4, 4], [], [4]]
    assert sizes_after(10, now_ns=100) == []
    assert [sizes_after(0), sizes_after(3)] == [[3], []]


@pytest.mark.parametrize("trades_between", [0, 40_000])
def test_the_sides_of_a_trade_are_compared_however_far_apart(trades_between):
    tally = Tally()
    tally.fill(6, -2)
    tally.fill(7, 5)
    for trade_id in range(8, 8 + trades_between):
        tally.fill(trade_id, 1)
    tally.fill(6, 2)
    assert (tally.problem, sum(tally.half_seen())) == ("", 5 + trades_between)
    tally.fill(7, -4)
    assert tally.problem == "the two sides of trade 7 disagree"


def test_each_command_is_timed_from_when_it_was_due():
    latencies = Latencies()
    latencies.add(1_000_000, 100, 10_000)
    assert [latencies.percentile(each) for each in (1, 50, 100)] == [10, 500, 1000]


def test_buckets_lose_none_of_the_histogram_s_precision():
    rng, latencies, histogram = random.Random(1), Latencies(), HdrHistogram(1, 3_600_000_000, 3)
    for value_us in (
        0,
        2047,
        2048,
        3_600_000_000,
        *(int(2 ** rng.uniform(0, 31)) for _ in range(96)),
    ):
        latencies.add(value_us * 1000, 1, 0)
        histogram.record_value(value_us)
    for percent in (1, 10, 25, 50, 75, 90, 99, 100):
        assert latencies.percentile(percent) == histogram.get_value_at_percentile(percent)


@pytest.mark.parametrize("first", ["sys", "gateway"])
def test_a_stale_binary_is_not_loaded_with_or_without_the_gateway(tmp_path, first):
    unbuilt = shutil.ignore_patterns("*.so", "*.pyd", "native.sha256", "static")
    for package in ("clients", "gateway", "protocol"):
        shutil.copytree(native.ROOT / package, tmp_path / package, ignore=unbuilt)
    (tmp_path / f"clients/load/scanner{EXTENSION_SUFFIXES[0]}").write_text("stale")
    ask = f"import {first}, clients.load.scanner as module; print(module.__file__)"
    loaded = subprocess.check_output([sys.executable, "-c", ask], cwd=tmp_path, text=True)
    assert loaded.strip() == str(tmp_path / "clients/load/scanner.py")
