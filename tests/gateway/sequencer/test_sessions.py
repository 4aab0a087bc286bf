"""What a session promises, seen from a raw socket."""

import asyncio
import ssl
from contextlib import suppress

import pytest

from protocol.codec import encode_frame
from protocol.commands import Cancel, Submit
from protocol.framing import frame
from protocol.replies import Ack, Duplicate, Goodbye, Heartbeat, Refusal, Welcome
from protocol.reports import Accepted, Cancelled, Rejected
from protocol.requests import GetDepth, GetOpenOrders, Login, Ping, Pulse
from protocol.values import VERSION
from tests.support.orders import buy
from tests.support.sockets import bare_socket, logged_in, refused_login
from tests.support.venues import running_venue

TAKEN_OVER = Goodbye("taken_over", "another connection has logged in to trade as ann")


def bid(number, price=100):
    return Submit(number, "DEMO", "buy", 1, price)


def answers(reports):
    return [(type(each), each.sequence, each.command) for each in reports]


async def bids(socket):
    [depth] = await socket.ask(GetDepth(1, "DEMO"))
    return depth.bids


@pytest.fixture
async def ann(venue):
    async with logged_in(venue.address, "ann") as socket:
        yield socket


async def test_a_number_seen_before_gets_a_notice_and_does_not_run_again(ann):
    ann.send(bid(1), bid(2))
    assert answers(await ann.owed()) == [(Accepted, 1, 1), (Accepted, 2, 2)]
    ann.send(bid(2, price=50), bid(3), bid(1, price=50))
    second, third, first = await ann.owed()
    assert (second, answers([third]), first) == (Duplicate(2), [(Accepted, 3, 3)], Duplicate(1))
    assert await bids(ann) == [(100, 3, 3)]


@pytest.mark.parametrize("number", [3, 0, -1, 2**64 - 1])
async def test_a_gap_is_an_error_that_names_the_next_number(ann, number):
    ann.send(bid(1), bid(number, price=50), bid(2))
    first, gap, second = await ann.owed()
    assert gap == Refusal(0, True, "gap", f"command {number} is out of sequence: the next is 2")
    assert answers([first, second]) == [(Accepted, 1, 1), (Accepted, 2, 2)]
    assert await bids(ann) == [(100, 2, 2)]


@pytest.mark.parametrize(
    ("malformed", "text"),
    [
        ([1, 2, "DEMO", "buy", "ten"], "Submit: Expected `int`, got `str` - at `quantity`"),
        ([1, 2, "DEMO", "hold", 1], "Submit: Invalid enum value 'hold' - at `side`"),
        ([31, 2], "unknown message tag 31"),
    ],
)
async def test_a_malformed_command_is_rejected_alone_and_takes_its_number(ann, malformed, text):
    ann.send(bid(1), malformed, bid(3))
    reports = await ann.owed()
    assert answers(reports) == [(Accepted, 1, 1), (Rejected, 2, 2), (Accepted, 3, 3)]
    assert (reports[1].code, reports[1].text) == ("bad_message", text)
    ann.send(malformed)
    assert await ann.owed() == [Duplicate(2)]


@pytest.mark.parametrize(
    ("message", "request_number", "text"),
    [
        ("hello", 0, "a message is an array that starts with an integer tag"),
        ([1, "one", "DEMO", "buy", 1], 0, "Submit: Expected `int`, got `str` - at `number`"),
        ([63, 9], 9, "unknown message tag 63"),
        (Login(VERSION), 0, "this connection is logged in"),
    ],
)
async def test_any_other_bad_message_is_refused_and_takes_no_number(
    ann, message, request_number, text
):
    ann.send(message, bid(1))
    refusal, accepted = await ann.owed()
    assert refusal == Refusal(request_number, True, "bad_message", text)
    assert answers([accepted]) == [(Accepted, 1, 1)]


async def test_a_login_gives_the_accounts_numbers_and_resends_from_any_report(venue, ann):
    reports = await ann.run(buy(1, 100), Cancel(0, 9), buy(1, 100, tif="ioc"))
    for first in range(1, 6):
        async with logged_in(venue.address, "ann", "watch", next_report=first) as watcher:
            welcome = watcher.welcome
            assert (welcome.last_command, welcome.oldest_report, welcome.newest_report) == (3, 1, 4)
            assert await watcher.owed() == reports[first - 1 :]


@pytest.mark.parametrize(
    ("messages", "goodbye"),
    [
        ([bid(1)], Goodbye("bad_login", "the first message must be a login")),
        ([], Goodbye("bad_login", "the first message must be a login")),
        ([Login(99)], Goodbye("bad_version", "this gateway speaks protocol version 1")),
    ],
)
async def test_the_first_frame_must_hold_a_login_of_this_version(venue, messages, goodbye):
    async with bare_socket(venue.address) as socket:
        socket.send(*messages)
        assert await socket.until_closed() == [goodbye]


async def test_a_quiet_gateway_sends_heartbeats():
    heartbeats = 3 * encode_frame([Heartbeat()])
    async with running_venue(heartbeat_s=0.01) as venue, logged_in(venue.address) as socket:
        assert (socket.welcome.heartbeat_ms, socket.welcome.idle_timeout_ms) == (10, 15_000)
        assert await socket.reader.readexactly(len(heartbeats)) == heartbeats


async def test_a_silent_trader_is_dropped_with_its_orders_and_one_that_pulses_stays():
    async with (
        running_venue(heartbeat_s=0.01, idle_timeout_s=0.2) as venue,
        logged_in(venue.address, "bob") as bob,
        logged_in(venue.address, "ann", cancel_on_disconnect=True) as ann,
    ):
        await ann.run(buy(1, 100))
        ending = asyncio.create_task(ann.until_closed())
        while not ending.done():
            bob.send(Pulse())
            await bob.reader.readexactly(len(encode_frame([Heartbeat()])))
        assert ending.result() == [Goodbye("idle", "no whole frame came for 0.2 s")]
        assert await bids(bob) == []


async def test_only_a_trader_that_asked_for_it_loses_its_orders_on_a_disconnect(venue, ann):
    await ann.run(buy(1, 99))
    ann.writer.write_eof()
    assert await ann.until_closed() == []
    async with logged_in(venue.address, "bob", "watch") as watcher:
        async with logged_in(venue.address, "bob", cancel_on_disconnect=True) as bob:
            await bob.run(buy(1, 100))
        cancelled = await watcher.until(Cancelled)
        assert (cancelled.order_id, cancelled.command, cancelled.reason) == (2, 0, "disconnected")
        assert await bids(watcher) == [(99, 1, 1)]


async def test_a_take_over_tells_the_old_connection_and_drops_its_queued_commands():
    async with (
        running_venue(commands_per_s=20) as venue,
        logged_in(venue.address, "ann") as old,
    ):
        old.command(*[buy(1, 50)] * 1000)
        first = await old.receive()
        async with logged_in(venue.address, "ann") as new:
            taken = new.welcome.last_command
            *reports, goodbye = await old.until_closed()
            assert goodbye == TAKEN_OVER
            assert [each.command for each in [first, *reports]] == list(range(1, taken + 1))
            assert answers(await new.run(buy(1, 100))) == [(Accepted, taken + 1, taken + 1)]
            assert await bids(new) == [(100, 1, 1), (50, taken, taken)]
            assert taken < 1000


async def test_the_old_connections_cancel_on_disconnect_spares_the_new_ones_orders(venue):
    async with logged_in(venue.address, "ann", cancel_on_disconnect=True) as old:
        await old.run(buy(1, 50))
        async with bare_socket(venue.address) as new:
            new.send(Login(VERSION, "trade", "ann", next_report=2), bid(2))
            _, cancelled, accepted = await new.owed()
            assert (cancelled.order_id, cancelled.reason) == (1, "disconnected")
            assert answers([accepted]) == [(Accepted, 3, 2)]
            assert (await old.until_closed())[-1] == TAKEN_OVER
            old.send(bid(3, price=50))
            old.writer.close()
            while len(venue.gateway.sequencer.router.admission.connections) > 1:
                assert await new.owed() == []
            assert await bids(new) == [(100, 1, 1)]


async def test_neither_a_delayed_login_nor_an_ousted_client_takes_the_seat_back(venue):
    async with logged_in(venue.address, "ann", instance="one", attempt=2) as first:
        delayed = await refused_login(venue.address, "ann", instance="one", attempt=1)
        assert delayed.code == "stale_login"
        await first.carries_on()
    async with logged_in(venue.address, "ann", instance="two") as second:
        resume = {"instance": "one", "attempt": 3, "history": first.welcome.history}
        assert await refused_login(venue.address, "ann", **resume) == TAKEN_OVER
        await second.carries_on()


async def test_all_that_was_sent_before_a_half_close_is_answered(venue):
    async with bare_socket(venue.address) as socket:
        socket.send(Login(VERSION, "trade", "ann"), bid(1))
        socket.send(bid(2), GetOpenOrders(7))
        socket.writer.write_eof()
        welcome, *reports, listed = await socket.until_closed()
        assert (welcome.account, answers(reports)) == ("ann", [(Accepted, 1, 1), (Accepted, 2, 2)])
        assert [each.order_id for each in listed.orders] == [1, 2]


@pytest.mark.parametrize("broken", [False, True], ids=["half-close", "broken frame"])
async def test_a_client_that_can_say_no_more_is_not_idle_while_its_commands_wait(broken):
    limits = {"commands_per_s": 100, "heartbeat_s": 0.01, "idle_timeout_s": 0.15}
    async with running_venue(**limits) as venue, logged_in(venue.address, "ann") as ann:
        ann.command(*[buy(1, 100)] * 140)
        if broken:
            ann.writer.write(b"\xff" * 4)
        else:
            ann.writer.write_eof()
        messages = await ann.until_closed()
        assert [type(each) for each in messages] == [Accepted] * 140 + [Goodbye] * broken


def tls_hello():
    outgoing = ssl.MemoryBIO()
    client = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    with suppress(ssl.SSLWantReadError):
        client.wrap_bio(ssl.MemoryBIO(), outgoing, server_hostname="localhost").do_handshake()
    return outgoing.read()


BROKEN_FRAMES = {
    "a frame of 65537 bytes is too large: the limit is 65536": frame(bytes(65537)),
    "a frame holds 1025 messages: the limit is 1024": encode_frame([Pulse()] * 1025),
    "the frame is not a MessagePack array of messages: Expected `array`, got `int`": frame(b"{}"),
    "the frame is not a MessagePack array of messages: Input data was truncated": frame(b""),
    "the frame is nested too deeply": frame(b"\x91" * 60_000 + b"\x00"),
    "received HTTP, but this connection speaks Tickgate's binary protocol": b"GET / HTTP/1.1\r\n",
    "received a TLS handshake, but this port speaks plain TCP": tls_hello(),
}


@pytest.mark.parametrize("cause", BROKEN_FRAMES)
async def test_a_broken_frame_is_named_and_closes_only_its_own_connection(venue, ann, cause):
    async with bare_socket(venue.address) as stranger, logged_in(venue.address, "bob") as bob:
        stranger.writer.write(BROKEN_FRAMES[cause])
        assert await stranger.until_closed() == [Goodbye("bad_frame", cause)]
        bob.writer.write(encode_frame([bid(1)]) + BROKEN_FRAMES[cause] + encode_frame([bid(2)]))
        accepted, goodbye = await bob.until_closed()
        assert (answers([accepted]), goodbye) == ([(Accepted, 1, 1)], Goodbye("bad_frame", cause))
    assert await bids(ann) == [(100, 1, 1)]


async def test_frames_may_be_split_at_any_byte(venue, ann):
    data = encode_frame([Login(VERSION)]) + encode_frame([Ping(1), Ping(2)])
    cuts = [[data[:at], data[at:]] for at in range(1, len(data))]
    for pieces in [*cuts, [bytes([each]) for each in data]]:
        async with bare_socket(venue.address) as socket:
            for piece in pieces:
                socket.writer.write(piece)
                await ann.owed()  # By its answer, the gateway has read this piece.
            welcome, *acks = await socket.take(3)
            assert (type(welcome), acks) == (Welcome, [Ack(1, True), Ack(2, True)])


async def test_small_frames_that_come_together_are_answered_as_if_they_came_apart(ann):
    messages = [bid(1), bid(2), bid(2), bid(3), Ping(7), bid(4), bid(6), bid(5)]
    halves = [frame(b"\x91\x93\x02\x06"), frame(b"\x91\x01\x93\x02\x07\x02")]  # Two cancels.
    ann.writer.write(b"".join([*(encode_frame([each]) for each in messages), *halves]))
    *told, goodbye = await ann.until_closed()
    kinds = [Accepted, Accepted, Duplicate, Accepted, Ack, Accepted, Refusal, Accepted]
    assert ([type(each) for each in told], goodbye.code) == (kinds, "bad_frame")
