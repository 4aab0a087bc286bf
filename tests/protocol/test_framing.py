"""The frame reader and the strict decoder, on seeded random input."""

from collections import Counter
from itertools import pairwise
from random import Random

import pytest

from protocol.codec import Unreadable, decode_commands, decode_inbound, encode
from protocol.commands import Cancel, CancelAll, Command, Modify, SetLimit, Submit, Terms
from protocol.framing import MAX_INBOUND_MESSAGES, FrameError, FrameReader, frame
from protocol.replies import Refusal
from protocol.requests import GetDepth, Login, Once, Pulse, Subscribe

MAX_BYTES = 300
MESSAGES = [
    Login(1, "trade", "åsa", "tg_secret", True, 7),
    Pulse(),
    Submit(1, "DEMO", "buy", 10, 2**40, "day", "mine", Terms(display=2, stop=5)),
    Cancel(2, "mine"),
    Modify(3, 1, 5, None),
    CancelAll(4, "DEMO"),
    SetLimit(5, "position", "1.5"),
    Once(6, Cancel(0, 1), "key"),
    Subscribe(7, "DEMO", "l2"),
    GetDepth(8, "DEMO", 5),
]
AWKWARD_VALUES = [
    b"\xc1",  # Never used.
    b"\xcf" + b"\xff" * 8,  # The largest integer,
    b"\xd3\x80" + bytes(7),  # and the smallest.
    b"\xcb\x7f\xf8" + bytes(6),  # Not a number.
    b"\xa2\xc3\x28",  # Not UTF-8.
    b"\xa3\xed\xa0\x80",  # Half a surrogate pair.
    b"\xc7\x0c\xff" + b"\x7f" * 12,  # A timestamp out of range.
    b"\x81\x90\x90",  # A map with an array for a key.
    *(bytes([opening]) + b"\xff" * 4 for opening in b"\xc6\xc9\xdb\xdd\xdf"),  # Four billion long.
    b"\x91" * 20_000 + b"\x00",
]


def read(pieces):
    """The bodies, then the error or else whether a frame is unfinished."""
    reader, bodies = FrameReader(MAX_BYTES), []
    try:
        for piece in pieces:
            reader.feed(piece, bodies)
    except FrameError as error:
        return bodies, str(error)
    return bodies, reader.mid_frame


def split(random, data):
    cuts = sorted(random.choices(range(len(data) + 1), k=random.choice([1, 3, len(data)])))
    return [data[start:stop] for start, stop in pairwise([0, *cuts, len(data)])]


def damage(random, data):
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(data) + 1)
        new = random.choice([b"", random.randbytes(1), random.choice(AWKWARD_VALUES)])
        data = data[:at] + new + data[at + random.randrange(3) :]
    return data


def random_bodies(random):
    sizes = random.choices([0, 1, 4, 30, 256, MAX_BYTES], k=random.randint(1, 5))
    return [random.randbytes(size) for size in sizes]


def test_any_split_gives_the_frames_that_were_sent():
    for seed in range(500):
        random = Random(seed)
        bodies = random_bodies(random)
        assert read(split(random, b"".join(map(frame, bodies)))) == (bodies, False), seed


def test_a_damaged_stream_reads_the_same_however_it_is_split():
    endings = set()
    for seed in range(500):
        random = Random(seed)
        data = damage(random, b"".join(map(frame, random_bodies(random))))[:2000]
        bodies, ending = read([data])
        assert read(split(random, data)) == (bodies, ending), seed
        assert data.startswith(b"".join(map(frame, bodies))), seed
        endings.add("error" if isinstance(ending, str) else ending)
    assert endings == {True, False, "error"}


def test_a_frame_one_byte_too_large_is_refused_at_its_header_and_spares_those_before():
    data = frame(bytes(MAX_BYTES)) + (MAX_BYTES + 1).to_bytes(4, "big")
    complaint = "a frame of 301 bytes is too large: the limit is 300"
    assert read([data]) == ([bytes(MAX_BYTES)], complaint)


def test_a_damaged_body_gives_messages_or_a_frame_error_and_nothing_else():
    outcomes = Counter()
    for seed in range(10_000):
        random = Random(seed)
        body = damage(random, encode(random.choices(MESSAGES, k=random.randint(1, 3))))
        try:
            messages = decode_inbound(body)
        except FrameError:
            outcomes["no frame"] += 1
            assert decode_commands(body) == [], seed
            continue
        only_commands = all(isinstance(each, Command) for each in messages)
        assert decode_commands(body) == (messages if only_commands else []), seed
        for message in messages:
            outcomes["unreadable" if isinstance(message, Unreadable) else "read"] += 1
            if isinstance(message, Unreadable):
                assert len(encode(Refusal(message.number, True, "", message.problem))) < 1000, seed
    assert set(outcomes) == {"no frame", "unreadable", "read"}


@pytest.mark.parametrize("opening", [b"\xdd\xff\xff\xff\xff", b"\xdd\x10\0\0\0", b"\xdc\xff\xff"])
def test_a_body_that_claims_more_messages_than_it_has_bytes_is_no_frame(opening):
    assert decode_commands(opening) == []
    with pytest.raises(FrameError):
        decode_inbound(opening)


@pytest.mark.parametrize("message", [Cancel(1, 1), [2]], ids=["sound", "malformed"])
def test_a_frame_may_hold_only_so_many_messages(message):
    assert len(decode_inbound(encode([message] * MAX_INBOUND_MESSAGES))) == MAX_INBOUND_MESSAGES
    too_many = encode([message] * (MAX_INBOUND_MESSAGES + 1))
    assert decode_commands(too_many) == []
    with pytest.raises(FrameError, match="a frame holds 1025 messages: the limit is 1024"):
        decode_inbound(too_many)
