"""Framing and parsing, on sound, faulty and random input."""

import os
import random
import time

import pytest

from gateway.edges.fix.session import framing
from gateway.edges.fix.session.framing import GARBLED, TOO_LARGE, Framer, escape, fields, unescape
from gateway.edges.fix.session.parser import parse, parse_anew
from gateway.edges.fix.session.session import FixSession
from tests.support.fix import Received, framed, stamp, written

ORDER = "11=a|55=DEMO|54=1|60=20270101-09:30:00|40=2|38=10|44=1.5"
FUZZ_ROUNDS = int(os.environ.get("TEST_FUZZ", 3000))


def frames_of(*pieces):
    framer, frames = Framer(), []
    for piece in pieces:
        framer.feed(piece)
        frames += iter(framer.next_frame, None)
    return frames


def parsed(data):
    parse(*frames_of(written("D", 1, ORDER + "|99=1")))  # A shape that it then knows.
    (frame,) = frames_of(data)
    return parse(frame)


def test_messages_may_be_split_at_any_byte():
    data = written("D", 1, ORDER) + written("0", 2)
    whole = frames_of(data)
    assert [parse(each).number for each in whole] == [1, 2]
    assert frames_of(*[bytes([each]) for each in data]) == whole


@pytest.mark.parametrize(
    "noise",
    [
        b"GET / HTTP/1.1\r\n\r\n",
        b"8=FIX.4.4\x0135=0\x0110=000\x01",
        b"8=FIX.4.4\x019=x\x01",
        written("0", 1)[:-4] + b"999\x01",
        written("0", 1)[:-4] + b"0\x01",
        written("0", 1).replace(b"\x019=5", b"\x019=2"),
        b"8=FIX.4.4\x019=5\x01" + b"x" * 100_000,
    ],
    ids=range(7),
)
def test_the_message_after_a_garbled_one_is_read(noise):
    *skipped, last = frames_of(noise, written("0", 2))
    assert set(skipped) == {GARBLED}
    assert parse(last).number == 2


def test_a_length_beyond_the_bound_is_not_waited_for():
    assert frames_of(b"8=FIX.4.4\x019=32769\x01") == [TOO_LARGE]


@pytest.mark.parametrize("body", ["34=1|35=0|", "35=|34=1|", "35=0|4x9=ann|", "35=0||34=1|"])
def test_a_body_without_its_type_first_or_with_a_wordy_tag_is_garbled(body):
    assert parsed(framed(body)) is None


@pytest.mark.parametrize(
    ("kind", "body", "reason", "tag"),
    [
        ("0", "999=x", 0, "999"),
        ("0", "0=x", 0, "0"),
        ("0", "-1=x", 0, "-1"),
        ("0", "20=0", 0, "20"),
        ("1", "", 1, "112"),
        ("D", ORDER.replace("11=a|", ""), 1, "11"),
        ("0", "55=DEMO", 2, "55"),
        ("0", "112=", 4, "112"),
        ("D", ORDER + "|21=4", 5, "21"),
        ("D", ORDER + "|167=BOO", 5, "167"),
        ("D", ORDER + "|18=6 T", 5, "18"),
        ("1", "112=" + "x" * 257, 5, "112"),
        ("D", ORDER + "|99=+1", 6, "99"),
        ("D", ORDER + "|99=1e3", 6, "99"),
        ("D", ORDER + "|99=\xb2", 6, "99"),
        ("D", ORDER + "|126=20270230-00:00:00", 6, "126"),
        ("D", ORDER + "|432=2027-01-01", 6, "432"),
        ("D", ORDER + "|59=00", 6, "59"),
        ("*", "", 11, None),
        ("D", ORDER + "|40=1", 13, "40"),
        ("D", ORDER + "|43=N", 14, "43"),
        ("D", ORDER + "|93=1|89=x|58=late", 14, "58"),
        ("D", ORDER + "|453=1|447=D|448=me", 15, "447"),
        ("D", ORDER + "|386=3|336=a|336=b", 16, "386"),
        ("D", ORDER + "|453=1|448=me|802=2|523=a", 16, "802"),
    ],
)
def test_a_fault_has_the_standards_reason_and_tag(kind, body, reason, tag):
    message = parsed(written(kind, 7, body))
    assert (message.number, message.fault.reason, message.fault.tag) == (7, reason, tag)


@pytest.mark.parametrize(
    "more",
    [
        "5000=x|9999=a=b|5000=again",
        "453=2|448=a|447=D|5001=x|452=1|802=1|523=s|803=1|448=b|58=after",
        "454=0",
        "354=9|355=a|10=000|",
        "126=20270101-23:59:60.123456",
        "58=" + "x" * 5000,
    ],
    ids=range(6),
)
def test_user_tags_groups_and_data_are_taken(more):
    message = parsed(written("D", 1, f"{more}|{ORDER}"))
    assert (message.fault, message["Price"]) == (None, "1.5")


def test_text_stays_in_its_field():
    text = "é\x0135=5\n\ud800"
    message = Received(framing.frame(fields(MsgType="B", Text=escape(text))))
    assert message.pairs == [(35, "B"), (58, "Ã©?35=5??")]
    assert unescape(message[58]) == "é?35=5??"


def test_the_checksum_of_a_long_message_is_its_plain_sum():
    data = bytes([255]) * 1000 + bytes(range(256))
    assert framing.checksum(data) == sum(data) % 256


def mangled(chance, number):
    samples = [
        ("D", ORDER + "|453=1|448=a|802=1|523=s|354=3|355=a|b"),
        ("D", ORDER),
        ("V", "262=m|263=1|264=0|267=2|269=0|269=1|146=1|55=DEMO"),
        ("A", "98=0|108=30|141=Y"),
        ("2", "7=1|16=0"),
        ("4", f"43=Y|122={stamp()}|123=Y|36={number + 2}"),
        ("1", "115=x|112=a"),
    ]
    kind, body = chance.choice(samples)
    parts = f"35={kind}|34={number}|49=ann|56=TICKGATE|52={stamp()}|{body}".split("|")
    for _ in range(chance.randrange(3)):
        at, other = chance.randrange(len(parts)), chance.choice(parts)
        value = chance.choice(["", "0", "-1", "9" * 30, "Y", "\xff\x00", "1.", "=", other])
        tag = chance.choice([other.partition("=")[0], chance.randrange(-1, 1000), "x"])
        parts[at : at + chance.randrange(2)] = chance.choice([[], [other], [f"{tag}={value}"]])
    data = bytearray(framed("|".join(parts) + "|"))
    if chance.random() < 0.1:
        at = chance.randrange(len(data))
        data[at : at + chance.randrange(9)] = chance.randbytes(chance.randrange(9))
    return bytes(data)


def test_any_input_gets_well_formed_answers_and_leaves_little_buffered():
    chance, framer, outcomes = random.Random(44), Framer(), set()
    session = FixSession("TICKGATE", "ann")
    for _ in range(FUZZ_ROUNDS):
        session.set_clocks(time.time_ns() // 1000, 0)
        framer.feed(mangled(chance, session.next_in))
        for frame in iter(framer.next_frame, None):
            if (message := parse(frame)) is not None:
                anew = parse_anew(frame)
                assert (message, message.fault, message.number) == (anew, anew.fault, anew.number)
                outcomes.add(message.fault and message.fault.reason)
                session.receive(message)
        for data in session.take_output().frames:
            answer = Received(data)
            assert len(answer) == len(answer.pairs)
        assert len(framer) <= 3 * framing.MAX_BODY_BYTES
        if session.ended:
            session = FixSession("TICKGATE", "ann")
    assert outcomes >= {None, 0, 1, 2, 4, 5, 6, 13, 14, 15, 16}
