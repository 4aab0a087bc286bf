import asyncio

import pytest

from gateway.edges.local import EdgeError, LocalClient, granted
from protocol.commands import AddInstrument, Cancel, Submit
from protocol.feed import BestUpdate
from protocol.replies import Listed
from protocol.reports import Accepted
from protocol.requests import GetDepth, GetOpenOrders, GetStatistics, Login, Ping, Subscribe
from protocol.values import VERSION
from tests.support.venues import running_venue


def log_in(venue, mode="visit", account="ann", **fields):
    return LocalClient.open(venue.gateway, Login(VERSION, mode, account, **fields), ("edge", 1))


def bid(price=100):
    return Submit(0, "DEMO", "buy", 1, price)


async def test_each_of_many_callers_gets_its_own_answer(venue):
    client = await log_in(venue)
    outcomes = await asyncio.gather(*(client.once(bid(price)) for price in range(1, 1501)))
    assert [(each.order_id, each.price) for (each,) in outcomes] == [(n, n) for n in range(1, 1501)]
    parts = await client.query(GetOpenOrders(0))
    assert sum(len(part.orders) for part in parts) == 1500


async def test_a_bad_call_fails_only_its_caller(venue):
    client = await log_in(venue)
    calls = [Cancel(0, 9), bid(2**70), Cancel(0, "x" * 70_000), Cancel(0, "\ud800"), bid()]
    *errors, reports = await asyncio.gather(*map(client.once, calls), return_exceptions=True)
    assert [each.code for each in errors] == ["unknown_order", *["bad_message"] * 3]
    assert reports[0].order_id == 1


async def test_a_cancelled_caller_leaves_the_others_their_replies(venue):
    client = await log_in(venue)
    client.request(GetDepth(0, "DEMO")).cancel()
    (reply,) = await client.query(GetStatistics(0, "DEMO"))
    assert reply.statistics.symbol == "DEMO"


async def test_numbered_commands_go_on_from_the_login_and_missed_reports_come(venue):
    first = await log_in(venue, "trade")
    assert [first.command(bid()), first.command(bid())] == [1, 2]
    await first.query(Ping(0))
    second = await log_in(venue, "trade", next_report=2)
    second.command(bid())
    assert [(await second.receive()).command for _ in range(2)] == [2, 3]
    assert [each.command for each in await first.receive_all()] == [1, 2]
    with pytest.raises(EdgeError, match="another connection"):
        await first.receive()


async def test_the_feed_and_new_instruments_arrive(venue):
    watcher, client = await log_in(venue, "watch"), await log_in(venue, account="bob")
    await watcher.query(Subscribe(0, "DEMO", "best"))
    await client.once(bid())
    await client.once(AddInstrument(0, "NEW", 2, 0))
    await watcher.query(Ping(0))
    assert [type(each) for each in await watcher.receive_all()] == [BestUpdate, BestUpdate, Listed]
    assert "NEW" in client.instruments


async def test_unread_reports_hold_the_sender_back_and_none_is_lost(venue):
    client, sent = await log_in(venue, "trade"), 0
    while client.writable:
        for _ in range(500):
            sent = client.command(Submit(0, "DEMO", "buy", 1, 100, "ioc", "x" * 64))
        await asyncio.sleep(0)
        assert sent < 100_000
    numbers = []
    while len(numbers) < sent:
        numbers += [each.command for each in await client.receive_all() if type(each) is Accepted]
    await client.drain()
    assert numbers == list(range(1, sent + 1))


async def test_a_reply_comes_from_behind_unread_reports(venue):
    client = await log_in(venue, "trade")
    for _ in range(3000):
        client.command(bid())
    (reply,) = await client.query(GetStatistics(0, "DEMO"))
    assert reply.statistics.resting_orders == len(await client.receive_all()) == 3000


async def test_a_refused_login_and_a_closed_client_say_why():
    async with running_venue(failed_login_delay_s=0.01) as venue:
        with pytest.raises(EdgeError, match="token is wrong"):
            await log_in(venue, account="", token="wrong")
        client = await log_in(venue)
        reply = client.request(Ping(0))
        client.close()
        with pytest.raises(EdgeError, match="may or may not have run"):
            granted(await reply)
