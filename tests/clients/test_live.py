"""What the SDK keeps current by itself: the time, positions and deadlines."""

import asyncio
import time

import pytest

from clients import Client, NotSent, connect
from clients.connection.clock import ClockEstimate
from clients.connection.dialer import Dialer
from clients.connection.state import ClientState
from gateway.backtest.loop import VirtualLoop
from gateway.journal.base import MemoryJournal
from gateway.server.config import open_venue
from gateway.server.gateway import Gateway
from protocol.requests import Login
from protocol.values import VERSION
from tests.clients.proxy import proxy_to
from tests.support.venues import running_venue


def test_the_clock_runs_with_the_loop_and_follows_the_venues_steps():
    async def readings():
        clock = ClockEstimate()
        clock.start(5_000_000)
        await asyncio.sleep(60)
        found = [clock.now()]
        clock.observe(90_000_000)
        found.append(clock.now())
        await asyncio.sleep(10)
        found.append(clock.now())
        clock.observe(91_000_000)  # A report that was long on its way.
        found.append(clock.now())
        clock.observe(7_000_000)  # The operator has reset the clock.
        return [*found, clock.now()]

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        assert [each / 10**6 for each in runner.run(readings())] == [65, 90, 100, 100, 7]


async def test_now_lies_between_the_venues_stamps(venue):
    async with connect(venue.address, account="ann") as ann:
        first = (await ann.order(await ann.buy("DEMO", 1, 1))).time
        assert first <= ann.now() <= time.time_ns() // 1000 + 2000  # uvloop counts milliseconds.


async def test_a_visitor_of_an_idle_venue_gets_its_time_and_not_this_machines():
    now = 1_000_000_000_000_000
    gateway = Gateway(open_venue(), MemoryJournal(), lambda: now)
    dialer = Dialer("local", lambda factory, host, port: gateway.dial(factory))
    async with gateway.running():
        now += 3_600_000_000
        async with Client(ClientState(dialer, Login(VERSION), 0)) as visitor:
            assert now <= visitor.now() < now + 60_000_000


async def test_a_position_follows_fills_transfers_and_a_resync():
    async with (
        running_venue(resend_reports=1) as venue,
        proxy_to(venue.address) as proxy,
        connect(proxy.address, account="ann") as ann,
        connect(venue.address, account="ben") as ben,
    ):
        await ann.sell("DEMO", 50, 100)
        await ben.buy("DEMO", 1)
        position = await ann.position("DEMO")
        changes = aiter(position)
        assert (await anext(changes)).quantity == -1
        await ben.buy("DEMO", 2)
        assert (await anext(changes)).quantity == -3
        proxy.target = None
        proxy.cut()
        for _ in range(3):
            await ben.buy("DEMO", 4)
        proxy.target = venue.address
        assert (await anext(changes)).quantity == -15
        await ben.admin.deposit("ann", "DEMO", 20)
        await position.refresh()
        assert position.quantity == 5


@pytest.mark.parametrize("mode", ["trade", "visit"])
async def test_a_command_still_unsent_at_its_deadline_is_dropped_and_the_rest_run(venue, mode):
    async with (
        proxy_to(venue.address) as proxy,
        connect(proxy.address, account="ann", mode=mode, deadline_s=0.02) as ann,
    ):
        first = await ann.buy("DEMO", 1, 1, deadline_s=60)
        proxy.target = None
        proxy.cut()
        await proxy.turned_away.wait()
        stale, patient = ann.buy("DEMO", 1, 2), ann.buy("DEMO", 1, 3, deadline_s=60)
        asked = asyncio.ensure_future(ann.open_orders())
        await asyncio.sleep(0)
        also_stale, cancel = ann.modify(first, price=4), ann.cancel(first)
        for each in (stale, also_stale):
            with pytest.raises(NotSent):
                await each
        proxy.target = venue.address
        assert [each.price for each in await asked] == [1, 3]
        assert ((await patient).order_id, (await cancel).state) == (2, "cancelled")


async def test_an_overdue_command_that_was_sent_is_dropped_only_if_the_venue_never_took_it(venue):
    async with (
        proxy_to(venue.address) as proxy,
        connect(proxy.address, account="ann") as ann,
        connect(venue.address, account="ann", mode="watch") as watcher,
    ):
        proxy.loses = {"down"}
        taken = ann.buy("DEMO", 1, 1, deadline_s=60)
        await anext(watcher.reports())
        proxy.loses = {"up", "down"}
        lost, patient = ann.buy("DEMO", 1, 2, deadline_s=60), ann.buy("DEMO", 1, 3)
        await proxy.until_sent(3)
        taken.deadline = lost.deadline = 0  # As if the minute had passed.
        proxy.cut()
        await ann.drain()
        assert [(await each).order_id for each in (taken, patient)] == [1, 2]
        with pytest.raises(NotSent):
            await lost


async def test_a_book_prints_as_a_ladder(venue):
    async with connect(venue.address, account="ann") as ann:
        assert str(await ann.book("DEMO")) == "DEMO: the book is empty"
        for side, quantity, price in (("buy", 5, 99), ("sell", 120, 101), ("sell", 7, "100.5")):
            await ann.submit("DEMO", side, quantity, price)
        assert str(await ann.book("DEMO")).splitlines() == [
            "DEMO",
            "bids   price  asks",
            "      101.00   120",
            "      100.50     7",
            "   5   99.00",
        ]
