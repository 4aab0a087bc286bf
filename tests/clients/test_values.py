"""The SDK's values, on a market where fields that could be mixed up differ."""

from decimal import Decimal

import pytest
from msgspec.structs import asdict

from clients import connect


@pytest.fixture
async def ann(venue):
    """She has bought 10 at 10.00 and sold 3 at 12.00, and both sides have orders left."""
    async with (
        connect(venue.address, account="ann") as ann,
        connect(venue.address, account="ben") as ben,
    ):
        await ann.admin.set_fees("DEMO", maker_bps=10, taker_bps=30)
        await ann.admin.change_account("ann", funded=True)
        await ann.admin.deposit("ann", "USD", 1000)
        await ben.sell("DEMO", 10, 10)
        await ann.buy("DEMO", 10, 10)
        await ben.buy("DEMO", 3, 12)
        await ann.sell("DEMO", 3, 12)
        await ann.sell("DEMO", 5, 14)
        await ann.buy("DEMO", 4, 9)
        yield ann


def assert_has(value, **numbers):
    fields = asdict(value)
    assert {name: fields[name] for name in numbers} == {n: Decimal(x) for n, x in numbers.items()}


async def test_a_balance(ann):
    balance = await ann.balance()
    assert_has(balance, cash="935.592", held="36.108", fees="0.408", profit="19.592", open_orders=2)
    assert_has(balance.holdings["DEMO"], quantity=7, held=5, realised=6, unrealised=14)
    assert_has(balance.assets["DEMO"], total=7, held=5)


async def test_statistics(ann):
    statistics = await ann.statistics("DEMO")
    assert_has(statistics, submitted_orders=6, resting_orders=2, volume=13, notional=136)
    assert_has(statistics, bid_volume=4, ask_volume=5, best_bid=9, best_ask=14, last_price=12)
    assert_has(statistics.day, open=10, close=12, volume=13, notional=136, trades=2)
    assert_has(statistics.day, high=12, low=10)


async def test_a_trade(ann):
    trade = max(await ann.trades("DEMO"), key=lambda each: each.trade_id)
    assert_has(trade, trade_id=2, price=12, quantity=3, taker_order_id=4, maker_order_id=3)


async def test_an_instrument(venue, ann):
    async with connect(venue.address) as later:
        demo = later.instruments["DEMO"]
    assert_has(demo, tick="0.01", lot=1, maker_fee_bps=10, taker_fee_bps=30)
