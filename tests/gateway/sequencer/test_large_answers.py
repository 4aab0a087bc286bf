"""Large answers arrive whole and wait their turn, and what they list is bounded."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from clients import connect
from clients.connection import convert
from clients.market_data.replica import Replica
from gateway.edges.local import LocalClient
from gateway.versions import RULES_VERSION
from protocol.codec import encode
from protocol.commands import (
    AddAccount,
    AddInstrument,
    CancelAll,
    ChangePhase,
    SetLimit,
    SetMark,
    Transfer,
)
from protocol.framing import MAX_OUTBOUND_BYTES, FrameReader
from protocol.replies import Ack, Goodbye, Resync
from protocol.reports import Accepted, Cancelled, Done, Fill
from protocol.requests import (
    GetAccounts,
    GetBalance,
    GetConnections,
    GetDepth,
    GetOpenOrders,
    Login,
    Ping,
    Subscribe,
)
from protocol.values import MAX_PRICE, VERSION
from tests.support.orders import buy, sell
from tests.support.sockets import bare_socket, far_end, logged_in, refused_login, stop_reading
from tests.support.venues import running_venue

MANY = 12_000  # With ids this long, their reports outgrow the largest frame.


def offers(count):
    return [sell(1, price, client_id=f"{price:064}") for price in range(1, count + 1)]


async def until_paused(connection, trader):
    for _ in range(200):
        await trader.carries_on()
        if connection.paused:
            return
    raise AssertionError("it was never made to wait")


@pytest.mark.parametrize(
    "asked",
    [Subscribe(1, "DEMO", "l2"), Subscribe(1, "DEMO", "l3"), GetDepth(1, "DEMO"), GetOpenOrders(1)],
    ids=repr,
)
async def test_a_loop_of_large_requests_delays_no_other_account(asked):
    async with (
        running_venue(answer_rows_per_s=5000) as venue,
        logged_in(venue.address, "greedy") as greedy,
        logged_in(venue.address, "ann") as ann,
    ):
        await greedy.run(*offers(500))
        greedy.send(*[asked] * 1000)
        reading = asyncio.create_task(greedy.until_closed())
        connection = far_end(venue, greedy)
        await until_paused(connection, ann)
        waiting = len(connection.unread)
        [depth] = await ann.ask(GetDepth(2, "DEMO"))
        assert depth.asks == [(price, 1, 1) for price in range(1, 501)]
        assert waiting > 900
        assert waiting - len(connection.unread) <= 5  # None, unless this process stalls.
        reading.cancel()


@pytest.mark.parametrize("kind", ["connections", "balance", "accounts", "status"])
async def test_other_requests_that_grow_with_the_venue_wait_their_turn_too(kind):
    async with running_venue(answer_rows_per_s=100) as venue, AsyncExitStack() as stack:
        greedy, ann = [
            await stack.enter_async_context(logged_in(venue.address, name))
            for name in ("greedy", "ann")
        ]
        if kind == "connections":
            for _ in range(120):
                await stack.enter_async_context(logged_in(venue.address))
            asked = GetConnections(1)
        elif kind in ("balance", "accounts"):
            symbols = [f"S{number}" for number in range(120)]
            await greedy.run(*(AddInstrument(0, each, 0, 0) for each in symbols))
            await greedy.run(*(SetLimit(0, "position", "1", "greedy", each) for each in symbols))
            await ann.owed()
            asked = GetBalance(1) if kind == "balance" else GetAccounts(1)
        else:
            await greedy.run(ChangePhase(0, "DEMO", "auction"), *offers(120))
            asked = Subscribe(1, "DEMO", "status")
        greedy.send(*[asked] * 10)
        await until_paused(far_end(venue, greedy), ann)


@pytest.mark.parametrize("resend_reports", [100_000, 1], ids=["resend", "resync"])
async def test_logins_that_ask_for_the_past_in_a_loop_wait_their_turn(resend_reports):
    async with (
        running_venue(answer_rows_per_s=10, resend_reports=resend_reports) as venue,
        logged_in(venue.address, "greedy") as greedy,
        logged_in(venue.address, "ann") as ann,
    ):
        await greedy.run(*offers(2500))
        async with logged_in(venue.address, "greedy", "watch", next_report=1) as first:
            assert len(await first.owed()) == (3 if resend_reports == 1 else 2500)
        async with bare_socket(venue.address) as second:
            second.send(Login(VERSION, "watch", "greedy", next_report=1))
            await ann.owed()
            await until_paused(far_end(venue, second), ann)
            async with logged_in(venue.address, "ann", "watch", next_report=1) as modest:
                assert modest.welcome.account == "ann"
            assert far_end(venue, second).session is None


def measure_frames(socket):
    """A list that gathers each frame from now on. One that is too large ends the connection."""
    bodies, frames, feed = [], FrameReader(MAX_OUTBOUND_BYTES), socket.reader.feed_data

    def feed_both(data):
        frames.feed(data, bodies)
        feed(data)

    socket.reader.feed_data = feed_both
    return bodies


@pytest.fixture
async def deep():
    """A venue with a deep book and hardly any room for a backlog, and the book's owner."""
    async with (
        running_venue(backlog_bytes=1000, resend_reports=1000) as venue,
        logged_in(venue.address, "maker") as maker,
    ):
        orders = offers(MANY)
        for start in range(0, MANY, 1000):
            await maker.run(*orders[start : start + 1000])
        yield venue, maker


async def test_a_book_and_an_order_list_larger_than_a_frame_arrive_whole(deep):
    venue, maker = deep
    bodies, ids = measure_frames(maker), list(range(1, MANY + 1))
    parts = await maker.ask(GetOpenOrders(1))
    assert [order.order_id for part in parts for order in part.orders] == ids
    assert sum(map(len, bodies)) > MAX_OUTBOUND_BYTES
    parts = await maker.ask(GetDepth(2, "DEMO"))
    assert [level for part in parts for level in part.asks] == [(price, 1, 1) for price in ids]
    async with logged_in(venue.address, "maker", "watch", next_report=1) as late:
        parts = await late.parts()
        assert {(type(part), part.as_of) for part in parts} == {(Resync, MANY)}
        assert [order.order_id for part in parts for order in part.orders] == ids


async def test_a_sweep_larger_than_a_frame_reaches_both_sides_and_the_feed_whole(deep):
    venue, maker = deep
    bodies, replica = measure_frames(maker), Replica()
    async with logged_in(venue.address, "taker") as taker, logged_in(venue.address) as subscriber:
        for part in await subscriber.ask(Subscribe(1, "DEMO", "l3")):
            replica.apply(part)
        assert (len(replica.orders), await subscriber.receive()) == (MANY, Ack(1, True))
        accepted, *fills = await taker.run(buy(MANY - 1))
        assert accepted.follows == MANY - 1
        for side in (fills, await maker.owed()):
            assert [(type(each), each.price) for each in side] == [
                (Fill, n) for n in range(1, MANY)
            ]
        assert sum(map(len, bodies)) > MAX_OUTBOUND_BYTES
        for part in await subscriber.parts():
            replica.apply(part)
        assert replica.levels("sell") == [(MANY, 1, 1)]


async def test_a_cancel_all_larger_than_a_frame_arrives_whole(deep):
    _, maker = deep
    bodies = measure_frames(maker)
    done, *rest = await maker.run(CancelAll(0))
    assert (type(done), done.follows) == (Done, MANY)
    assert [(type(each), each.order_id - 1) for each in rest] == [
        (Cancelled, n) for n in range(MANY)
    ]
    assert sum(map(len, bodies)) > MAX_OUTBOUND_BYTES


async def test_orders_that_release_1_1_took_with_a_padded_amount_are_listed_whole(venue):
    engine, padded = venue.gateway.sequencer.router.engine, "1." + "0" * 60_000
    async with connect(venue.address, account="ann") as ann:
        engine.set_rules(2)
        for _ in range(40):
            engine.run_decoded("ann", buy(0, 100, spend=padded))
            engine.publish()
        engine.set_rules(RULES_VERSION)
        assert [each.spend for each in await ann.open_orders()] == [1] * 40


async def test_a_balance_larger_than_a_frame_arrives_whole():
    name, symbols = "ann", [f"S{number}" for number in range(400)]
    async with running_venue() as venue, connect(venue.address, account=name) as client:
        engine = venue.gateway.sequencer.router.engine
        engine.set_rules(2)  # Release 1.1 priced an asset through any number of instruments.
        for number, symbol in enumerate(symbols):
            quote = symbols[min(number, 110) - 1] if number else ""
            engine.administer(AddInstrument(0, symbol, 0, 0, quote=quote))
            engine.administer(SetLimit(0, "position", str(number), "", symbol))
        for symbol in reversed(symbols):
            engine.administer(SetMark(0, symbol, MAX_PRICE))
        for amount, mark in (("9", MAX_PRICE // 2), ("-5", MAX_PRICE // 4)):
            for symbol in symbols:
                engine.administer(Transfer(0, name, symbol, amount))
            engine.administer(SetMark(0, symbols[0], mark))
        [reply] = engine.query(GetBalance(0), name)
        assert len(encode(reply)) > MAX_OUTBOUND_BYTES
        whole = convert.balance(reply.balances[0])
        assert await client.balance() == whole
        assert await client.admin.accounts() == [whole]
        local = await LocalClient.open(venue.gateway, Login(VERSION, "visit", name), ("local", 0))
        assert (await local.query(GetBalance(0)))[0].balances == reply.balances
        local.close()


async def test_a_long_list_of_accounts_is_made_as_it_is_read():
    async with (
        running_venue(answer_rows_per_s=10**9) as venue,
        logged_in(venue.address, "ann") as ann,
        logged_in(venue.address, "operator") as operator,
    ):
        engine, names = venue.gateway.sequencer.router.engine, [f"team{n}" for n in range(130)]
        for symbol in (f"S{number}" for number in range(200)):
            engine.administer(AddInstrument(0, symbol, 0, 0))
            for kind in ("order_quantity", "order_value", "position", "collar_percent"):
                engine.administer(SetLimit(0, kind, "9" * 40, "", symbol))
        for name in names:
            engine.administer(AddAccount(0, name))
        await ann.run(CancelAll(0))
        await operator.owed()
        connection = stop_reading(venue, operator)
        operator.send(GetAccounts(1), Ping(2))
        while not connection.backlog_bytes:
            await ann.carries_on()
        await ann.carries_on()
        assert 0 < connection.accounts_listed < len(names) // 2
        operator.writer.transport.resume_reading()
        parts = await operator.parts()
        assert [each.balances[0].account for each in parts] == ["ann", "operator", *names]
        assert await operator.receive() == Ack(2, True)
        assert len(await operator.ask(GetAccounts(3))) == len(parts)


async def test_an_account_at_its_limit_of_open_orders_leaves_room_for_others():
    async with (
        running_venue(max_account_orders=3, max_open_orders=5) as venue,
        logged_in(venue.address, "greedy") as greedy,
        logged_in(venue.address, "ann") as ann,
    ):
        for trader, room, text in [
            (greedy, 3, "an account may have 3 open orders"),
            (ann, 2, "the venue is full, at 5 orders"),
        ]:
            *accepted, rejected = await trader.run(*[buy(1, 100)] * (room + 1))
            assert [type(each) for each in accepted] == [Accepted] * room
            assert (rejected.code, rejected.text) == ("too_many_orders", text)
        await greedy.run(CancelAll(0))
        await ann.carries_on()


async def test_a_venue_at_its_limit_of_accounts_still_serves_those_it_has():
    text = "the venue is full, at 2 accounts"
    async with running_venue(max_accounts=2) as venue, logged_in(venue.address, "ann") as ann:
        _, rejected = await ann.run(AddAccount(0, "bob"), AddAccount(0, "cat"))
        assert (rejected.code, rejected.text) == ("too_many_accounts", text)
        assert await refused_login(venue.address, "cat") == Goodbye("too_many_accounts", text)
        async with logged_in(venue.address, "bob") as bob:
            await bob.carries_on()
