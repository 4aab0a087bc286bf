"""A client that sends too much, or reads too little, holds up nobody else."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from gateway.sequencer.sessions.laggards import Laggards
from protocol.commands import CancelAll
from protocol.feed import OrdersUpdate
from protocol.replies import Goodbye, Outcome
from protocol.reports import Accepted, Cancelled, Fill
from protocol.requests import GetDepth, GetOpenOrders, Once, Subscribe
from tests.support.orders import buy, sell
from tests.support.sockets import far_end, logged_in, stop_reading
from tests.support.venues import running_venue

ONE_READ_BYTES = 300_000  # What the event loop may hand over at once, with the inbox's overhead.
LONG_ID = "x" * 64


async def read_again(socket):
    socket.writer.transport.resume_reading()
    return await socket.until_closed()


async def test_a_flood_waits_at_its_own_socket_and_others_trade_between_its_frames():
    count = 30_000
    async with (
        running_venue(inbox_bytes=10_000, batch_commands=100) as venue,
        logged_in(venue.address, "flood") as flood,
        logged_in(venue.address, "ann") as ann,
    ):
        connection, engine = far_end(venue, flood), venue.gateway.sequencer.router.engine
        flood.command(*[buy(1, 100)] * count)
        flooding = asyncio.create_task(flood.take(count))
        overtaken_by, inbox_bytes = [], []
        while not flooding.done():
            before = engine.counters().orders
            accepted, _ = await ann.run(buy(1, 100, tif="ioc"))
            overtaken_by.append(accepted.order_id - before - 1)
            inbox_bytes.append(connection.inbox.size_bytes)
        assert [each.command for each in flooding.result()] == list(range(1, count + 1))
        assert 0 < max(overtaken_by) <= 500
        assert 10_000 < max(inbox_bytes) <= 10_000 + ONE_READ_BYTES


async def test_an_account_over_its_rate_waits_and_loses_nothing():
    async with (
        running_venue(commands_per_s=500) as venue,
        logged_in(venue.address, "flood") as flood,
        logged_in(venue.address, "ann") as ann,
    ):
        flood.command(*[buy(1, 100)] * 700)
        reports = await flood.take(500)
        [accepted] = await ann.run(buy(1, 100))
        reports += await flood.take(200)
        assert [each.command for each in reports] == list(range(1, 701))
        assert accepted.order_id < reports[-1].order_id
        assert reports[-1].time - reports[0].time > 300_000  # The last 200 are due 0.4 s.


async def test_more_connections_and_one_off_commands_share_the_accounts_rate():
    async with (
        running_venue(commands_per_s=100) as venue,
        logged_in(venue.address, "flood") as flood,
        logged_in(venue.address, "flood", "visit") as visitor,
    ):
        first = (await flood.run(*[buy(1, 100)] * 100))[0]
        visitor.send(*(Once(number, buy(1, 100)) for number in range(30)))
        assert [type(each) for each in await visitor.owed()] == [Outcome] * 30
        assert (await flood.owed())[-1].time - first.time > 200_000  # They are due 0.3 s.


async def test_a_subscriber_that_stops_reading_is_evicted_at_its_bound_and_others_miss_nothing():
    async with (
        running_venue(backlog_bytes=50_000) as venue,
        logged_in(venue.address) as stalled,
        logged_in(venue.address) as reader,
        logged_in(venue.address, "ann") as ann,
    ):
        for subscriber in (stalled, reader):
            subscriber.send(Subscribe(1, "DEMO", "l3"))
            await subscriber.owed()
        connection = stop_reading(venue, stalled)
        backlogs, seen = [], []
        while not connection.over:
            assert len(backlogs) < 200, "it was never evicted"
            backlogs.append(connection.backlog_bytes)
            await ann.run(*[buy(10**9, 10**12)] * 500, CancelAll(0))
            seen += await reader.owed()
        assert 0 < max(backlogs) < 50_000 + 30_000  # One release may come on top.
        assert connection.backlog_bytes == 0
        *updates, goodbye = await read_again(stalled)
        assert goodbye == Goodbye("slow_reader", "over 50000 bytes are left unread")
        assert {type(each) for each in updates} == {OrdersUpdate}
        assert updates == seen[: len(updates)]
        assert sum(len(each.events) for each in seen) == 1000 * len(backlogs)


async def test_readers_that_stay_behind_share_one_bound_and_the_oldest_go_first():
    async with (
        running_venue(backlog_bytes_total=2_000_000, heartbeat_s=0.01) as venue,
        logged_in(venue.address, "ann") as ann,
        AsyncExitStack() as stack,
    ):
        await ann.run(*(sell(1, 100, client_id=f"{number:064}") for number in range(7000)))
        readers, connections = [], []
        for _ in range(4):  # Each holds some 750,000 bytes.
            readers.append(
                await stack.enter_async_context(logged_in(venue.address, "ann", "visit"))
            )
            connections.append(stop_reading(venue, readers[-1]))
            readers[-1].send(GetOpenOrders(1))
            while not connections[-1]._was_behind:
                await ann.carries_on()
        while not connections[1].over:
            await ann.carries_on()
        assert [each.over for each in connections] == [True, True, False, False]
        for reader in readers[2:]:
            reader.writer.transport.resume_reading()
            assert sum(len(part.orders) for part in await reader.parts()) == 7000


async def test_a_reader_that_stays_behind_counts_once_however_often_it_is_weighed(venue):
    async with logged_in(venue.address, "ann") as ann, logged_in(venue.address, "bob") as bob:
        laggards, ends = Laggards(1000), [far_end(venue, each) for each in (ann, bob)]
        for connection in ends * 3:
            laggards.weigh(connection, 500)
        assert [each.over for each in ends] == [False, False]
        laggards.weigh(ends[1], 501)
        assert [each.over for each in ends] == [True, False]


async def test_a_trader_that_stops_reading_is_evicted_and_resumes_where_it_stopped():
    async with (
        running_venue(backlog_bytes=50_000) as venue,
        logged_in(venue.address, "stalled", cancel_on_disconnect=True) as stalled,
        logged_in(venue.address, "ann") as ann,
    ):
        await stalled.run(sell(10**6, 100, client_id=LONG_ID))
        connection, rounds = stop_reading(venue, stalled), 0
        while not connection.over:
            rounds += 1
            assert rounds < 200, "it was never evicted"
            assert len(await ann.run(*[buy(1, 100)] * 200)) == 400
            assert connection.backlog_bytes < 50_000 + 30_000
        [depth] = await ann.ask(GetDepth(1, "DEMO"))
        assert depth.asks == []
        *heard, goodbye = await read_again(stalled)
        assert goodbye == Goodbye("slow_reader", "over 50000 bytes are left unread")
        async with logged_in(venue.address, "stalled", next_report=len(heard) + 2) as resumed:
            reports = heard + await resumed.owed()
        fills = 10**6 - reports[-1].quantity
        assert [type(each) for each in reports] == [Fill] * fills + [Cancelled]
        assert [each.sequence for each in reports] == list(range(2, fills + 3))


@pytest.mark.parametrize("reads_again", [True, False])
async def test_a_trader_that_sends_without_reading_is_held_back_and_then_evicted(reads_again):
    limits = {"heartbeat_s": 0.01, "stall_timeout_s": 0.1, "batch_commands": 100}
    async with (
        running_venue(**limits, close_timeout_s=10 if reads_again else 0.01) as venue,
        logged_in(venue.address, "stalled") as stalled,
        logged_in(venue.address, "ann") as ann,
    ):
        connection = stop_reading(venue, stalled)
        stalled.command(*[buy(1, 100, tif="ioc", client_id=LONG_ID)] * 15_000)
        while not connection.over:
            await ann.carries_on()
            assert connection.backlog_bytes == 0
        router = venue.gateway.sequencer.router
        taken = router.venue.last_command("stalled")
        assert taken < 15_000
        if reads_again:
            *reports, goodbye = await read_again(stalled)
            assert goodbye == Goodbye("slow_reader", "nothing was read for 0.1 s")
            assert [type(each) for each in reports] == [Accepted, Cancelled] * taken
        else:
            while connection in router.admission.connections:
                await ann.carries_on()
