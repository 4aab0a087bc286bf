"""Assets, and the orders that crypto bots ask for."""

from decimal import Decimal

import pytest

from clients import AssetBalance, InvalidOrder, connect
from gateway.server.config import ConfigError, InstrumentConfig, open_venue
from tests.support.venues import running_venue


async def test_a_pair_settles_in_its_assets_and_positions_follow_both(ann, ben):
    await ann.admin.add_instrument("ETH-BTC", "0.0001", "0.001", base="ETH", quote="BTC")
    await ann.admin.set_fees("ETH-BTC", 0, 10)
    await ann.admin.change_account("ann", funded=True)
    await ann.admin.deposit("ann", "BTC", 1)
    ether, bitcoin = await ann.position("ETH-USD"), await ann.position("BTC-USD")
    await ben.sell("ETH-BTC", 2, "0.05")
    bought = await ann.buy("ETH-BTC", spend="0.075")
    assert (bought.filled, bought.average_price) == (Decimal("1.5"), Decimal("0.05"))
    await ann.sell("BTC-USD", "0.5", 60_000)
    assets = (await ann.balance()).assets
    assert assets["BTC"] == AssetBalance(Decimal("0.924925"), Decimal("0.5"))
    assert (ether.quantity, bitcoin.quantity) == (assets["ETH"].total, assets["BTC"].total)
    assert [(each.base, each.quote) for each in ann.instruments.values()] == [
        *(("DEMO", "USD"), ("BTC", "USD"), ("ETH", "USD"), ("ETH", "BTC"))
    ]


async def test_a_funded_holder_places_a_pair_and_one_cancel_ends_both(ann):
    await ann.admin.change_account("ann", funded=True)
    await ann.admin.deposit("ann", "DEMO", 10)
    pair = await ann.oco("DEMO", "sell", 10, price="12", stop="8", stop_limit=7.5)
    assert [(each.state, each.price) for each in pair] == [("accepted", 12), ("waiting", 7.5)]
    assert [(each.linked, each.stop) for each in await ann.open_orders()] == [(2, None), (1, 8)]
    await ann.cancel(pair)
    assert await ann.open_orders() == []
    await ann.oco("DEMO", "sell", 10, 12, trail=2)
    assert [each.order_id for each in await ann.cancel_all()] == [3, 4]


async def test_a_trailing_stop_waits_and_an_order_tells_its_average_price(ann, ben):
    for price in (10, 11):
        await ben.sell("DEMO", 1, price)
    order = await ann.order(await ann.buy("DEMO", 2))
    assert (order.average_price, order.notional) == (Decimal("10.5"), 21)
    trailing = await ann.sell("DEMO", 2, trail="2")
    assert (trailing.state, (await ann.order(trailing)).trail) == ("waiting", 2)
    with pytest.raises(InvalidOrder, match="quantity, or an amount"):
        ann.buy("DEMO")


async def test_sizes_go_far_beyond_a_billion_lots():
    async with running_venue(fine_venue()) as venue, connect(venue.address, account="a") as client:
        assert (await client.buy("COIN", 11, 60_000)).open == 11
        assert (await client.buy("DUST", price="0.000001", spend=2000)).open == 2 * 10**9


async def test_a_funded_buyer_of_a_cheap_coin_pays_its_fee_on_the_whole(ann, ben):
    await ann.admin.add_instrument("DUST", "0.000001")
    await ann.admin.set_fees("DUST", 0, 10)
    await ann.admin.change_account("ann", funded=True)
    await ann.admin.deposit("ann", "USD", "100.50")
    await ben.sell("DUST", 10**8, "0.000001")
    assert (await ann.buy("DUST", 10**8, "0.000001")).state == "filled"
    assert (await ann.balance()).assets["USD"] == AssetBalance(Decimal("0.40"), Decimal(0))


def fine_venue():
    config = open_venue()
    config.venue.cash_decimals = 10
    config.instruments["COIN"] = InstrumentConfig(lot=Decimal("0.00000001"))
    config.instruments["DUST"] = InstrumentConfig(tick=Decimal("0.000001"))
    return config


async def test_a_symbol_that_only_looks_like_a_pair_draws_a_warning(ann, caplog):
    for symbol in ("ETH-BTC", "BRK-B"):
        await ann.admin.add_instrument(symbol)
    await ann.admin.add_instrument("SOL-USD", base="SOL")
    config = open_venue()
    config.venue.currency = "BTC"
    async with running_venue(config):
        assert [each.split()[0] for each in caplog.messages] == ["ETH-BTC", "BTC-USD", "ETH-USD"]


async def test_a_program_that_lists_btc_itself_still_finds_its_holding(ann):
    await ann.admin.add_instrument("BTC")
    await ann.admin.deposit("ann", "BTC", 3)
    assert (await ann.balance()).holdings["BTC"].quantity == 3


async def test_a_stored_instrument_keeps_its_assets_and_only_a_default_gives_way(tmp_path):
    def venue(**fields):
        config = open_venue()
        config.instruments["BTC-USD"] = InstrumentConfig(lot=Decimal("0.0001"), **fields)
        return running_venue(config, data=tmp_path)

    async with venue():
        pass
    async with running_venue(data=tmp_path) as served, connect(served.address) as client:
        assert client.instruments["BTC-USD"].base == "BTC-USD"
    for name, value in (("base", "BTC"), ("quote", "ETH"), ("allocation", "pro_rata")):
        with pytest.raises(ConfigError, match=f"BTC-USD.{name} is {value}"):
            async with venue(**{name: value}):
                pass
