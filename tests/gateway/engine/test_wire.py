"""The quick reader and writers against msgspec, and word-sized arithmetic against Python's."""

import random

import pytest
from librt.strings import BytesWriter
from msgspec import msgpack

from gateway.engine import Listener, Refused
from gateway.engine.market import money
from gateway.engine.wire import packing
from protocol.canonical import canonical
from protocol.codec import Unreadable, decode_inbound, decode_outbound, encode, split
from protocol.commands import Cancel, Command, Modify
from protocol.decimals import to_short_text
from protocol.framing import FrameError
from tests.gateway.engine.flow import Flow, seeds
from tests.support.orders import Desk, buy, sell

EDGES = [sign * (2**bits + step) for bits in range(66) for step in (-1, 0, 1) for sign in (1, -1)]
TEXTS = ["", "a", "é", "x" * 31, "x" * 32, "x" * 64, "x" * 65, "\0"]


def written(write, *arguments):
    out = BytesWriter()
    write(out, *arguments)
    return out.getvalue()


def test_integers_and_array_headers_are_written_as_msgspec_writes_them():
    for value in (each for each in EDGES if -(2**63) <= each < 2**63):
        data = written(packing.write_int, value)
        assert (data, packing.value_size(data[0])) == (encode(value), len(data))
    for count in (0, 15, 16, 65_535, 65_536):
        assert packing.array_header(count) + bytes(count) == encode([0] * count)


def test_money_is_written_as_its_text():
    amounts = [*EDGES, *(sign * 10**power for power in range(22) for sign in (1, -1)), 10**18 - 1]
    for decimals in (0, 1, 2, 3, 8, 18):
        for units in amounts:
            expected = encode(to_short_text(units, decimals))
            assert written(packing.write_money, units, decimals) == expected, (units, decimals)


def test_products_and_shares_are_exact_at_every_size():
    rng = random.Random(1)

    def number():
        return rng.choice(EDGES) if rng.random() < 0.5 else rng.getrandbits(rng.randrange(1, 70))

    for _ in range(20_000):
        amount, part, whole = number(), number(), number() or 1
        assert money.product(amount, part) == amount * part
        assert money.share(amount, part, whole) == amount * part // whole, (amount, part, whole)


class Frames(Listener):
    def __init__(self):
        self.frames = []

    def on_reports(self, account, first_sequence, count, frame):
        self.frames.append((first_sequence, count, frame))


def test_every_report_has_the_bytes_that_msgspec_would_give_it():
    kinds = set()
    for seed in seeds(6):
        flow, heard = Flow(seed), Frames()
        flow.desk.engine.add_listener(heard)
        list(flow.run(300))
        for first, count, frame in heard.frames:
            reports = decode_outbound(frame[4:])
            assert frame == len(frame[4:]).to_bytes(4, "big") + encode(canonical(reports))
            assert [each.sequence for each in reports] == list(range(first, first + count))
            kinds |= {type(each).__name__ for each in reports}
    assert kinds >= {"Accepted", "Cancelled", "Replaced", "Rejected", "Done", "Fill", "Triggered"}


@pytest.mark.parametrize("fills", [127, 128, 255, 256, 999, 1000, 2500])
def test_an_answer_counts_what_follows_it_across_frames(fills):
    desk = Desk()
    desk.accept("ann", *[sell(1, 100)] * fills)
    *_, accepted = (reports := desk.accept("bob", *[buy(1, 1)] * 990, buy(fills), buy(1, 1)))[:991]
    assert (accepted.follows, len(reports)) == (fills, 992 + fills)


def random_command(rng):
    def number():
        return rng.choice([1, 2, 3, 100, 101, 127, 128, 256, 65_536, 2**32, 2**53 - 1, 2**53, 0])

    def maybe(value):
        return rng.choice([value, value, None])

    name = rng.choice([rng.randint(0, 9), *TEXTS])
    terms = rng.choice([{}, {}, {"stp": "allow"}, {"post_only": True}, {"display": number()}])
    order = rng.choice([buy, sell])(
        number(),
        maybe(number()),
        symbol=rng.choice(["DEMO"] * 9 + ["DEM", "DEMOS"]),
        tif=rng.choice(["gtc", "ioc", "fok", "day"]),
        client_id=rng.choice(TEXTS[:3] * 5 + TEXTS),
        **terms,
    )
    change = Modify(0, name, maybe(number()), maybe(number()), maybe("DEMO"))
    command = rng.choice([order, order, Cancel(0, name), change])
    command.number = number()
    fields = canonical(command)
    return fields[: rng.choice([len(fields)] * 5 + [rng.randint(1, len(fields))])]


def mangled(rng, body):
    data, at = bytearray(body), rng.randrange(len(body))
    data[at : at + rng.randint(0, 1)] = rng.randbytes(rng.randint(0, 1))
    return bytes(data[: rng.choice([len(data)] * 9 + [at])])


def by_msgspec(engine, body):
    """Each command through the decoder alone. A frame that is none runs nothing."""
    try:
        messages = decode_inbound(body)
    except FrameError:
        return False
    for message in messages:
        if not isinstance(message, Command | Unreadable):
            message = Unreadable(True, 0, f"{type(message).__name__} is not a command")
        engine.run_alone("ann", message)
    return True


def test_the_reader_agrees_with_msgspec_on_sound_and_mangled_frames():
    outcomes = set()
    for seed in seeds(10):
        rng, quick, slow = random.Random(seed), Desk().engine, Desk().engine
        for _ in range(400):
            body = msgpack.encode(
                [random_command(rng) for _ in range(rng.choice([1, 1, 2, 3, 17]))]
            )
            body = mangled(rng, body) if rng.random() < 0.5 else body
            try:
                quick.execute_frame("ann", body)
                is_frame = True
            except Refused:
                is_frame = False
            assert is_frame == by_msgspec(slow, body), body
            reports = quick.take_reports()
            assert reports == slow.take_reports(), body
            outcomes |= {
                getattr(each, "code", type(each).__name__) for each in reports.get("ann", [])
            }
        assert quick.capture() == slow.capture()
    assert outcomes >= {"Accepted", "Cancelled", "Replaced", "Fill", "bad_message", "bad_quantity"}


def test_any_run_of_joined_frames_is_journalled_in_the_bytes_that_it_came_in():
    rng, engine = random.Random(2), Desk().engine
    for _ in range(200):
        commands, parts = engine.command_list(), []
        for _ in range(rng.randint(1, 4)):
            body = msgpack.encode([random_command(rng) for _ in range(rng.choice([1, 2, 16]))])
            if commands.read_frame(body):
                parts += split(body)
        if parts:
            start = rng.randrange(len(parts))
            stop = rng.randint(start + 1, len(parts))
            assert commands.encoded(start, stop) == encode(parts[start:stop])


def test_any_number_of_readers_hear_the_same():
    desk, listeners, feeds = Desk(), [Frames(), Frames()], [[], []]
    for listener in listeners:
        desk.engine.add_listener(listener)
    held = [desk.engine.subscribe("DEMO", "l3", feed.append) for feed in feeds]
    desk.accept("ann", buy(1, 100))
    assert listeners[0].frames == listeners[1].frames != []
    assert [update.events for feed in feeds for update in feed] == [[(1, "buy", 100, 1)]] * 2
    held[0].close()
    desk.engine.remove_listener(listeners[0])
    desk.accept("ann", buy(1, 100))
    assert [len(each) for each in (*feeds, *(each.frames for each in listeners))] == [1, 2, 1, 2]
