"""The house traders, on a virtual clock."""

import asyncio
import math
from contextlib import asynccontextmanager
from statistics import pstdev

import pytest

from clients import Client
from clients.bots import maker
from clients.bots.house import House
from clients.bots.value import HiddenValue
from clients.connection.dialer import Dialer
from clients.connection.state import ClientState
from gateway.backtest.loop import VirtualLoop
from gateway.journal.base import MemoryJournal
from gateway.server.config import open_venue
from gateway.server.gateway import Gateway
from protocol.requests import Login
from protocol.values import VERSION


def virtually(work):
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(work)


@asynccontextmanager
async def market(trade):
    """`trade` is given a way to connect, and runs in the background."""
    loop = asyncio.get_running_loop()
    gateway = Gateway(open_venue(), MemoryJournal(), lambda: 10**15 + int(loop.time() * 1e6))

    def connect(name):
        route = Dialer("local", lambda factory, host, port: gateway.dial(factory))
        return Client(ClientState(route, Login(VERSION, "trade", name), 0))

    async with gateway.running(), connect("me") as me:
        task = asyncio.create_task(trade(connect))
        yield me
        assert not task.done(), task.exception()
        task.cancel()
        await asyncio.wait([task])


def test_a_seed_decides_every_trade():
    async def tape(seed):
        async with market(House({"DEMO": 100}, seed).run) as me:
            await asyncio.sleep(3)
            return await me.trades("DEMO")

    assert virtually(tape(1)) == virtually(tape(1)) != virtually(tape(2))


@pytest.mark.parametrize(
    ("side", "quantity", "price"),
    [("buy", 1000, 10_000), ("buy", 10**6, 10_000), ("sell", 10**6, 1)],
)
def test_the_house_does_not_follow_a_wild_print(side, quantity, price):
    async def story():
        house = House({"DEMO": 100}, seed=3)
        async with market(house.run) as me:
            await asyncio.sleep(1)
            await me.submit("DEMO", side, quantity, price)
            await asyncio.sleep(3)
            assert price in [trade.price for trade in await me.trades("DEMO", 1000)]
            best, last = await me.best("DEMO"), (await me.statistics("DEMO")).last_price
            for seen in (best.bid.price, best.ask.price, last):
                assert float(seen) == pytest.approx(house.values["DEMO"].now(), rel=0.01)

    virtually(story())


def test_a_maker_that_starts_after_a_wild_print_ignores_it_and_cannot_be_pumped():
    async def make(connect):
        await asyncio.sleep(1)
        async with connect("maker") as client:
            await maker.run(client, "DEMO")

    async def story():
        async with market(make) as me:
            for price in (50, 50, 10_000):
                me.sell("DEMO", 1, price)
                me.buy("DEMO", 1, price, stp="allow")
            await asyncio.sleep(1.1)
            assert 49 < (await me.best("DEMO")).bid.price < 51
            for order in 3 * [me.buy] + 3 * [me.sell]:
                await order("DEMO", 400)
                await asyncio.sleep(0.7)
            balance = await me.balance()
            assert balance.holdings["DEMO"].quantity == 0 and balance.cash < 0

    virtually(story())


def test_the_value_drifts_as_much_as_it_is_told_to_whenever_it_is_read():
    def value(seed, time_s):
        return HiddenValue(str(seed), 100, 0.03, lambda: time_s).now()

    assert value(1, 0) == 100
    hourly = [math.log(value(seed, 90_000) / value(seed, 86_400)) for seed in range(200)]
    assert pstdev(hourly) == pytest.approx(0.03, rel=0.2)
    assert all(70 < value(seed, 10**8) < 140 for seed in range(20))
