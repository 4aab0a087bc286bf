from decimal import Decimal

import pytest

from clients import connect
from gateway.server import past
from gateway.server.config import ConfigError, HouseConfig, HouseTraderConfig, open_venue
from gateway.server.config_file import load
from tests.support.venues import running_venue

HOUSE = '[house]\nseed = 1\nprices = { DEMO = 1 }\ntraders.h = { kind = "maker" }\n'


async def test_a_new_venue_gets_its_past_once_and_nobody_holds_anything(tmp_path, monkeypatch):
    monkeypatch.setattr(past, "_AGES_S", [0, 60, 120, 180, 7200])
    config = open_venue()
    config.house = HouseConfig(
        seed=1, prices={"ETH-USD": 3000}, traders={"h": HouseTraderConfig()}, past=["ETH-USD"]
    )
    for _ in range(2):
        async with (
            running_venue(config, data=tmp_path) as venue,
            connect(venue.address, account="me") as client,
        ):
            candles = await client.candles("ETH-USD", 60)
            assert [each.trades for each in candles] == [3, 3, 3, 3]
            assert candles[-1].close == 3000
            assert [each.open for each in candles[1:]] == [each.close for each in candles[:-1]]
            for balance in await client.admin.accounts():
                assert (balance.profit, balance.open_orders) == (Decimal(0), 0)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (f'[venue]\nopen = true\n{HOUSE}past = ["ETH-USD"]', "the house does not trade ETH-USD"),
        ("[venue]\nopen = true\n[binance]\ndeposits = { DOGE = 1 }", "binance.deposits.DOGE: "),
        ("[venue]\nopen = true\n[binance]\ndeposits = { USD = -1 }", "a deposit is above zero"),
        (f'[accounts.a]\ntoken = "{"a" * 16}"\n[binance.deposits]\nUSD = 1', "only an open venue"),
    ],
)
def test_a_past_or_a_first_deposit_that_cannot_be_is_named(tmp_path, text, complaint):
    (tmp_path / "venue.toml").write_text(text)
    with pytest.raises(ConfigError, match=complaint):
        load(tmp_path / "venue.toml")
