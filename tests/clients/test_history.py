import asyncio
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from clients import InvalidOrder, Rejection, UnknownOrder, blocking, connect, history
from gateway.server.config import open_venue
from tests.support.venues import running_venue


@pytest.fixture
async def ann(inline_history, venue):
    async with connect(venue.address, account="ann") as client:
        yield client


async def self_trades(client, prices):
    """Gives both fills of each."""
    fills = []
    for price in prices:
        client.sell("DEMO", 2, price)
        await client.buy("DEMO", 2, price, stp="allow")
    async for report in client.reports():
        fills += [report] * hasattr(report, "trade_id")
        if len(fills) == 2 * len(prices):
            return fills
    return None


async def test_fills_come_oldest_first_in_as_many_pages_as_it_takes(ann, monkeypatch):
    monkeypatch.setattr(history, "MAX_PAGE_ROWS", 3)
    fills = await self_trades(ann, [1, 2, 3, 4, 5])
    everything, first = await ann.fills(), await ann.fills(limit=7)
    assert (everything, everything.more, first, first.more) == (fills, False, fills[:7], True)
    assert await ann.fills(after=first[-1].sequence) == fills[7:]
    assert await ann.fills(limit=7, latest=True) == fills[3:]
    assert await ann.fills("DEMO", fills[2].time, fills[6].time) == fills[2:6]
    assert await ann.fills(order_id=fills[0].order_id) == fills[:1]
    assert await ann.fills(since=datetime(1960, 1, 1), until=datetime(9000, 1, 1)) == fills
    assert await ann.fills(since=datetime.now(UTC) + timedelta(hours=1)) == []
    assert await ann.fills("BTC-USD") == await ann.fills(limit=0) == []
    assert [each.order_id for each in await ann.past_orders(after=2)] == list(range(3, 11))


async def test_a_filled_order_is_found_with_its_cost_after_any_number_of_requotes(ann):
    ann.sell("DEMO", 1, 10)
    ann.sell("DEMO", 3, 11)
    bought = await ann.buy("DEMO", 4, 11, stp="allow", client_id="first")
    for _ in range(101):
        ann.buy("DEMO", 1, 1, tif="ioc")
    found = await ann.order(bought.order_id)
    assert (found.state, found.average_price) == ("filled", Decimal("10.75"))
    assert await ann.order("first") == found
    for name in (10**6, -1, "", "none", "x" * 100):
        with pytest.raises(UnknownOrder):
            await ann.order(name)


async def test_trades_candles_and_the_ticker_agree(ann):
    empty = await ann.ticker("DEMO")
    assert (empty.last_price, empty.high, empty.trades) == (None, None, 0)
    await self_trades(ann, ["10", "12.50", "9", "11"])
    trades = await ann.trades("DEMO")
    assert await ann.trades("DEMO", 2, since=0) == trades[:2]
    assert await ann.trades("DEMO", 2, before=4) == trades[1:3]
    assert await ann.trades("DEMO", None) == trades
    assert await ann.candles("DEMO", 1, since=trades[0].time) == await ann.candles("DEMO", 1)
    assert sum(each.volume for each in await ann.candles("DEMO", 604_800)) == 8
    ticker = await ann.ticker("DEMO")
    assert (ticker.open, ticker.high, ticker.low, ticker.last_price) == (10, Decimal("12.5"), 9, 11)
    assert (ticker.change, ticker.notional, ticker.average_price) == (1, 85, Decimal("10.625"))


async def test_a_bad_argument_is_named(ann):
    for call, text in [
        (ann.fills(since=1.7e9), "since is 1700000000.0: give a datetime"),
        (ann.fills(limit=-1), "limit is -1"),
        (ann.fills("NONE"), "no instrument 'NONE'"),
        (ann.candles("DEMO", 7), "one of 1, 5, 10"),
        (ann.ticker("DEMO", 0), "window_s"),
    ]:
        with pytest.raises(InvalidOrder, match=text):
            await call
    with pytest.raises(TypeError, match="afer"):
        await ann.fills(afer=1)


async def test_the_blocking_client_has_it_too(ann, venue):
    fills = await self_trades(ann, [1])

    def look():
        with blocking.connect(venue.address, account="ann", mode="visit") as client:
            return client.fills(), len(client.past_orders()), client.ticker("DEMO").trades

    assert await asyncio.to_thread(look) == (fills, 2, 1)


async def test_without_history_an_old_order_is_unknown_as_ever():
    config = open_venue()
    config.history.enabled = False
    async with running_venue(config) as venue, connect(venue.address, account="ann") as ann:
        with pytest.raises(UnknownOrder):
            await ann.order(1)
        with pytest.raises(Rejection, match="keeps no history"):
            await ann.fills()
