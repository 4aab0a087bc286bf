"""Streams across a cut that is longer than the feed's snapshot."""

from contextlib import asynccontextmanager

import pytest

from clients import Client
from clients.connection.dialer import Dialer
from clients.connection.state import ClientState
from protocol.commands import Submit
from protocol.requests import Login, Once
from protocol.values import VERSION
from tests.gateway.history.venues import SECOND, Clock, inline_venue, log_in, trade


@asynccontextmanager
async def watched_venue(clock=None, **history):
    """Gives a client, a function that makes trades, and a block during which the client is cut
    off. A trade in another instrument lies among each lot, since trade ids count over the venue."""
    async with inline_venue(clock, **history) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        await ann.once(Submit(0, "DEMO", "sell", 10**6, 100))
        is_cut = False

        async def dial(factory, host, port):
            if is_cut:
                raise ConnectionRefusedError
            await gateway.dial(factory)

        async def buy(count, other=True):
            if other:
                await trade(ann, bob, 100, 10, symbol="ETH-USD")
            await bob.ask(*(Once(0, Submit(0, "DEMO", "buy", 1, 100)) for _ in range(count)))

        @asynccontextmanager
        async def cut():
            nonlocal is_cut
            await client.statistics("DEMO")
            is_cut = True
            client._state.session._connection.drop()
            yield
            is_cut = False

        login = Login(VERSION, "visit")
        async with Client(ClientState(Dialer("local", dial), login, None)) as client:
            yield client, buy, cut


async def take(stream, count):
    return [await anext(stream) for _ in range(count)]


async def test_the_trades_of_a_long_cut_come_from_history_in_order_and_once():
    async with watched_venue() as (client, buy, cut):
        stream = await client.stream_trades("DEMO")
        await buy(2)
        async with cut():
            await buy(2100)
        found = await take(stream, 3)
        await buy(1)
        found += await take(stream, 2100)
        assert (found, stream.missed) == (await client.trades("DEMO", 5000), 0)
        earlier = await client.stream_trades("DEMO", history=2050)
        assert (await take(earlier, 2050), earlier.missed) == (found[-2050:], 0)


@pytest.mark.parametrize(("history", "missed"), [({"enabled": False}, 200), ({"trades": 1150}, 50)])
async def test_the_trades_that_history_lacks_are_counted(history, missed, caplog):
    async with watched_venue(**history) as (client, buy, cut):
        stream = await client.stream_trades("DEMO")
        async with cut():
            await buy(20)
            await buy(1180)
        ids = [each.trade_id for each in await take(stream, 1200 - missed)]
        assert (ids, stream.missed) == ([*range(missed + 3, 1203)], missed)
    assert f"missed {missed} or more trades of DEMO" in caplog.text


@pytest.mark.parametrize("history", [{}, {"enabled": False}, {"trades": 10}], ids=str)
async def test_the_candles_of_a_long_cut_come_from_history_or_are_flagged(history):
    clock, has_history = Clock(), not history
    async with watched_venue(clock, **history) as (client, buy, cut):
        stream = await client.stream_candles("DEMO", 1)
        await buy(1)
        async with cut():
            for _ in range(603):
                await buy(1, other=False)
                clock.now += SECOND
        trades = [each.trades for each in await take(stream, 604 if has_history else 601)]
        assert (trades[:3], stream.missed) == (([1, 2, 1], 0) if has_history else ([1, 1, 1], 1))
