"""Output leaves only with a committed batch, and turns end by the work that they do."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from gateway.journal.base import MemoryJournal
from gateway.sequencer.sessions.failed_logins import MAX_DELAYS, FailedLogins
from gateway.server.config import open_venue
from gateway.server.gateway import Gateway
from protocol.codec import encode
from protocol.commands import AddInstrument
from protocol.replies import Goodbye
from protocol.requests import Once, Subscribe
from tests.support.orders import buy, sell
from tests.support.sockets import logged_in, refused_login
from tests.support.venues import running_venue


class StuckJournal(MemoryJournal):
    def __init__(self):
        self.sticks, self.stuck = False, asyncio.Event()

    async def append(self, record):
        if self.sticks:
            self.stuck.set()
            await asyncio.Future()


async def test_a_batch_whose_append_was_abandoned_can_never_be_released():
    journal = StuckJournal()
    gateway = Gateway(open_venue(), journal)
    await gateway.recover()
    await gateway.lead()
    sequencer = gateway.sequencer
    running = asyncio.create_task(sequencer.run())
    server = await asyncio.get_running_loop().create_server(gateway.accept, "127.0.0.1", 0)
    async with logged_in(f"127.0.0.1:{server.sockets[0].getsockname()[1]}", "ann") as ann:
        journal.sticks = True
        ann.command(buy(1, 100))
        await journal.stuck.wait()
        running.cancel()
        await asyncio.wait([running])
        journal.sticks = False
        assert not sequencer.is_committed
        for attempt in (sequencer.commit, sequencer.run):
            with pytest.raises(RuntimeError, match="a batch has failed"):
                await attempt()
        gateway.drop_connections(Goodbye("unavailable", ""))
        assert await ann.until_closed() == [Goodbye("unavailable", "")]
    server.close()
    await gateway.history.stop()


@pytest.mark.parametrize("connections", [1, 20])
async def test_costly_commands_let_a_bystander_in_after_a_few(connections):
    unfillable = buy(7000, 6999, tif="fok")
    async with running_venue() as venue, AsyncExitStack() as stack:
        keep = stack.enter_async_context
        maker, ann = [await keep(logged_in(venue.address, name)) for name in ("maker", "ann")]
        await maker.run(*(sell(1, price) for price in range(1, 7001)))
        engine = venue.gateway.sequencer.router.engine
        mode = "trade" if connections == 1 else "visit"
        hogs = [await keep(logged_in(venue.address, "hog", mode)) for _ in range(connections)]
        for hog in hogs:
            if connections == 1:
                hog.command(*[unfillable] * 100)
            else:
                hog.send(*[Once(1, unfillable)] * 5)
        await hogs[0].receive()
        before = engine.counters().orders
        [accepted] = await ann.run(buy(1, 1, symbol="ETH-USD"))
        assert accepted.order_id - before <= 8
        assert engine.counters().orders < 7090


async def test_a_frame_that_is_cut_into_turns_runs_each_command_once(tmp_path):
    async with running_venue(data=tmp_path) as venue, logged_in(venue.address, "ann") as ann:
        await ann.run(*[sell(1000, 100, display=1)] * 10)
        async with logged_in(venue.address, "bob") as bob:
            reports = await bob.run(*[buy(1000)] * 10)
    assert [each.command for each in reports if hasattr(each, "command")] == list(range(1, 11))


async def test_subscriptions_to_quiet_instruments_cost_an_order_nothing():
    async with running_venue() as venue, logged_in(venue.address, "ann") as ann:
        symbols = [f"S{number}" for number in range(50)]
        await ann.run(*(AddInstrument(0, symbol, 0, 0) for symbol in symbols))
        ann.send(*(Subscribe(1, symbol, "best") for symbol in symbols))
        await ann.owed()
        engine = venue.gateway.sequencer.router.engine
        engine.run_frame("ann", encode([buy(1, 1), buy(1, 1, symbol="S7")]))
        assert engine._state.changed_symbols == ["S7"]


async def test_wrong_tokens_from_one_address_wait_for_each_other(caplog):
    failed = FailedLogins(1.0)
    waits = [failed.add("192.0.2.1", "ann") for _ in range(MAX_DELAYS + 5)]
    assert waits == pytest.approx([*range(1, MAX_DELAYS + 1), *[MAX_DELAYS] * 5], abs=0.5)
    assert failed.add("192.0.2.2", "") == 1.0
    assert [record.getMessage() for record in caplog.records] == [
        "a wrong token from 192.0.2.1, for account ann (1 so far from there)",
        "a wrong token from 192.0.2.2, for no known account (1 so far from there)",
    ]


async def test_wrong_tokens_are_logged_by_address_and_without_the_token(caplog):
    async with running_venue(failed_login_delay_s=0.001) as venue:
        for _ in range(3):
            goodbye = await refused_login(venue.address, "", token="tg_secret")
            assert goodbye.code == "unauthorized"
    assert caplog.text.count("a wrong token from 127.0.0.1, ") == 1
    assert "tg_secret" not in caplog.text
