"""Visitors who wait together share an answer, and none gets one from before it asked."""

import asyncio

import pytest

from gateway.edges.local import LocalClient
from gateway.edges.web.sharing import Sharing
from protocol.requests import GetDepth


class Source:
    """Each question is answered by its own number, once the test lets it."""

    def __init__(self):
        self.asked, self.open = 0, asyncio.Event()

    async def ask(self):
        number = self.asked = self.asked + 1
        await self.open.wait()
        return number


async def waiting(sharing, source, count):
    tasks = [asyncio.create_task(sharing.answer("key", source.ask)) for _ in range(count)]
    await asyncio.sleep(0)
    return tasks


async def test_those_who_come_during_a_question_share_the_next():
    source = Source()
    tasks = await waiting(Sharing(), source, 4)
    source.open.set()
    assert await asyncio.gather(*tasks) == [1, 2, 2, 2]


async def test_a_caller_that_leaves_takes_nobody_with_it():
    source = Source()
    first, *others = await waiting(Sharing(), source, 3)
    first.cancel()
    source.open.set()
    assert await asyncio.gather(*others) == [2, 3]


@pytest.mark.parametrize("path", ["/orderbook", "/binance/api/v3/depth?symbol=DEMO"])
async def test_a_visitor_among_pollers_sees_each_order_once_it_is_acknowledged(
    api, monkeypatch, path
):
    sent, request = [], LocalClient.request
    monkeypatch.setattr(
        LocalClient, "request", lambda *both: sent.append(both[1]) or request(*both)
    )
    polls = []
    for count in range(1, 6):
        polls += [asyncio.create_task(api.get(path)) for _ in range(8)]
        await api.order("buy", 1, count)
        assert len((await api.get(path))["bids"]) == count
    await asyncio.gather(*polls)
    assert 5 <= sum(isinstance(each, GetDepth) for each in sent) < len(polls)
