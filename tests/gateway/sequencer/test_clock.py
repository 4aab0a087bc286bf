"""The venue's time when the machine's clock steps."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from clients.connection.dialer import Dialer
from clients.connection.listener import SessionListener
from clients.connection.session import ClientSession
from gateway.backtest.loop import VirtualLoop
from gateway.journal.file.disk import Disk
from gateway.journal.file.files import FileJournal
from gateway.sequencer.clock import VenueClock
from gateway.server.config import open_venue
from gateway.server.gateway import Gateway, wall_clock
from gateway.venue.audit import Audit
from protocol.commands import SetRoundClock
from protocol.reports import Cancelled
from protocol.requests import GetCandles, Login, Ping, ResetClock
from protocol.rounds import GetRounds
from protocol.values import VERSION
from tests.support.orders import SECOND_US, Desk, buy, sell
from tests.support.sockets import logged_in

YEAR_US = 365 * 86_400 * SECOND_US


class Machine:
    def __init__(self, data):
        self.data, self.offset_us = data, 0

    @asynccontextmanager
    async def serving(self):
        journal = FileJournal(Disk(self.data))
        self.gateway = Gateway(open_venue(), journal, lambda: wall_clock() + self.offset_us)
        async with self.gateway.running():
            loop = asyncio.get_running_loop()
            server = await loop.create_server(self.gateway.accept, "127.0.0.1", 0)
            try:
                yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
            finally:
                server.close()

    async def trade_a_year_ahead(self, socket):
        self.offset_us = YEAR_US
        reports = await socket.run(sell(1, 100), buy(1, 100, stp="allow"))
        self.offset_us = 0
        return reports[-1]


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


async def assert_timers_run(socket):
    [accepted] = await socket.run(buy(1, 50))
    socket.command(buy(1, 50, expires=accepted.time + 300_000))
    assert (await socket.until(Cancelled)).reason == "expired"


async def test_after_sleep_the_venue_follows_the_clock_and_says_so(machine, caplog):
    async with machine.serving() as address, logged_in(address, "ann") as ann:
        await ann.run(buy(1, 100, expires=wall_clock() + 60 * SECOND_US))
        machine.offset_us = 3600 * SECOND_US
        assert (await ann.until(Cancelled)).reason == "expired"
        health = machine.gateway.health()
        assert health.ok
        assert "stepped forward by 1:00:00" in health.clock
        assert health.clock in caplog.text


async def test_time_runs_on_after_a_step_back_and_across_a_restart(machine, caplog):
    async with machine.serving() as address, logged_in(address, "ann") as ann:
        await machine.trade_a_year_ahead(ann)
        await assert_timers_run(ann)
    caplog.clear()
    async with machine.serving() as address, logged_in(address, "ann") as ann:
        await assert_timers_run(ann)
        assert ann.welcome.clock > wall_clock() + YEAR_US - 60 * SECOND_US
        assert "reset-clock" in machine.gateway.health().clock
        assert "ahead of this machine's clock" in caplog.text


async def test_the_operator_sets_the_time_back_and_a_client_from_the_future_resumes(machine):
    async with machine.serving() as address, logged_in(address, "ann") as ann:
        seen = await machine.trade_a_year_ahead(ann)
        await ann.ask(ResetClock(1))
        *_, fill = await ann.run(sell(1, 101), buy(1, 101, stp="allow"))
        assert fill.time <= wall_clock() + SECOND_US
        [candle] = (await ann.ask(GetCandles(1, "DEMO")))[0].candles
        assert (candle.open, candle.trades) == (101, 1)
        assert machine.gateway.health().clock == ""
    async with machine.serving() as address, logged_in(address, "ann") as ann:
        history = ann.welcome.history
        async with logged_in(address, "ann", history=history, seen_time=seen.time) as resumed:
            await assert_timers_run(resumed)
    assert Audit(Disk(machine.data)).verify().commands == 6


async def test_the_sdk_resumes_once_the_time_of_a_resent_report_from_the_future_has_come(machine):
    is_cut_off, listener = False, SessionListener()

    async def dial(protocol_factory, host, port):
        if is_cut_off:
            raise ConnectionRefusedError
        await machine.gateway.dial(protocol_factory)

    session = ClientSession(Dialer("venue", dial), Login(VERSION, "watch", "ann"), listener)
    async with machine.serving() as address, logged_in(address, "ann") as ann:
        await session.open()
        is_cut_off = True
        session._connection.drop()
        await machine.trade_a_year_ahead(ann)
        await ann.ask(ResetClock(1))
    is_cut_off = False
    for machine.offset_us in (0, 2 * YEAR_US):
        async with machine.serving():
            await session.ask(Ping(0))
    await session.close()


def test_a_venue_that_is_ahead_runs_slow_until_the_machine_catches_up():
    async def leads_s():
        loop = asyncio.get_running_loop()
        clock = VenueClock(lambda: round(loop.time() * SECOND_US), 2 * SECOND_US)
        found = []
        for _ in range(4):
            found.append((clock.now(0) - clock.wall()) / SECOND_US)
            await asyncio.sleep(80)
        return found

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        assert runner.run(leads_s()) == pytest.approx([2, 1.2, 0.4, 0], abs=0.001)


def test_a_round_keeps_the_time_that_it_had_left():
    desk = Desk()
    desk.advance(YEAR_US)
    desk.operate(SetRoundClock(0, 60))
    desk.advance(YEAR_US + 10 * SECOND_US)
    desk.engine.set_time_back(SECOND_US)
    assert desk.ask(GetRounds(0)).rounds[-1].closes == 51 * SECOND_US
