import asyncio

import pytest

from clients import Level
from clients.client import Client
from clients.connection.dialer import Dialer, over_tcp
from clients.connection.state import ClientState
from protocol.requests import Login
from protocol.values import VERSION


class Meddling(ClientState):
    """Spoils the first update after a snapshot."""

    def __init__(self, address, spoil):
        super().__init__(Dialer(address, over_tcp()), Login(VERSION), None)
        self.spoil = spoil
        self.snapshots = 0

    def on_update(self, update):
        self.snapshots += update.snapshot
        if self.spoil and not update.snapshot:
            self.spoil(update)
            self.spoil = None
        super().on_update(update)


async def test_a_shallow_view_shows_deeper_levels_as_they_surface(ann):
    for price in (97, 98, 99):
        ann.buy("DEMO", 1, price)
    ann.sell("DEMO", 2, 102)
    book = await ann.book("DEMO", depth=2)
    assert ([level.price for level in book.bids], book.mid) == ([99, 98], 100.5)
    await ann.cancel(3)
    await ann.balance()
    assert [level.price for level in book.bids] == [98, 97]
    assert book.best_ask == Level(102, 2, 1)


async def test_iterating_wakes_only_for_changes_in_view(ann):
    await ann.buy("DEMO", 1, 99)
    views = aiter(await ann.book("DEMO", depth=1))
    await anext(views)
    waiting = asyncio.ensure_future(anext(views))
    await ann.buy("DEMO", 1, 98)
    await ann.balance()
    assert not waiting.done()
    await ann.buy("DEMO", 4, 99)
    assert (await waiting).bids == [Level(99, 5, 2)]


async def test_an_order_by_order_book_knows_the_queue(ann):
    book = await ann.book("DEMO", channel="l3")
    ann.buy("DEMO", 1, 99)
    ann.buy("DEMO", 2, 99)
    await ann.modify("DEMO", 1, quantity=3)
    await ann.balance()
    assert book.queue("buy", "99.00") == [(2, 2), (1, 3)]


@pytest.mark.parametrize("channel", ["l2", "l3"])
@pytest.mark.parametrize("field", ["sequence", "checksum"])
async def test_a_book_that_falls_out_of_step_resubscribes_by_itself(venue, ann, channel, field):
    state = Meddling(venue.address, lambda update: setattr(update, field, 7))
    async with Client(state) as watcher:
        book = await watcher.book("DEMO", channel=channel)
        await ann.buy("DEMO", 1, 99)
        async for _ in book:
            if book.bids:
                break
        assert (book.bids, book.live, state.snapshots) == ([Level(99, 1, 1)], True, 2)


async def test_closing_the_last_book_ends_the_subscription(ann):
    books = [await ann.book("DEMO"), await ann.book("DEMO", depth=1)]
    counts = []
    for book in books:
        book.close()
        counts += [each.subscriptions for each in await ann.admin.connections()]
    assert counts == [1, 0]
