from decimal import Decimal

import pytest

from clients import connect
from gateway.journal.file.disk import Disk
from gateway.server.config import (
    AccountConfig,
    Config,
    ConfigError,
    InstrumentConfig,
    VenueConfig,
)
from gateway.venue.audit import Audit
from tests.support.processes import tickgate
from tests.support.venues import running_venue

TOKEN = "a token for these tests"


def configured(venue=None, accounts=None, **demo):
    return Config(
        venue=VenueConfig(**{"open": True} | (venue or {})),
        instruments={"DEMO": InstrumentConfig(**demo)},
        accounts=accounts or {},
    )


async def start_and_stop(config, data):
    async with running_venue(config, data=data):
        pass


async def test_a_second_gateway_on_the_directory_is_refused_and_the_first_carries_on(tmp_path):
    async with (
        running_venue(data=tmp_path, idle_timeout_s=100) as served,
        connect(served.address, account="ann") as ann,
    ):
        await ann.admin.snapshot()  # Its process shares the lock, and must not give it up.
        second = tickgate("serve", "--port=0", "--no-http", "--data", tmp_path, status=1)
        assert second.stderr == f"error: another gateway is using {tmp_path}\n"
        assert (await ann.buy("DEMO", 1, 1)).order_id == 1
    assert Audit(Disk(tmp_path)).verify().commands == 1


@pytest.mark.parametrize(
    ("change", "key", "given", "stored"),
    [
        ({"venue": {"currency": "EUR"}}, "venue.currency", "EUR", "USD"),
        ({"venue": {"cash_decimals": 6}}, "venue.cash_decimals", 6, 8),
        ({"tick": Decimal("0.001")}, "instruments.DEMO.price_decimals", 3, 2),
        ({"lot": Decimal("0.1")}, "instruments.DEMO.quantity_decimals", 1, 0),
        ({"tick": Decimal("0.05")}, "instruments.DEMO.tick", "0.05", "0.01"),
        ({"lot": Decimal(10)}, "instruments.DEMO.lot", 10, 1),
    ],
)
async def test_a_contradiction_is_refused_by_name(tmp_path, change, key, given, stored):
    await start_and_stop(configured(), tmp_path)
    before = Audit(Disk(tmp_path)).verify()
    with pytest.raises(ConfigError) as caught:
        await start_and_stop(configured(**change), tmp_path)
    assert str(caught.value) == (
        f"{key} is {given}, but the stored venue has {stored} and that cannot change"
    )
    assert Audit(Disk(tmp_path)).verify() == before
    await start_and_stop(configured(), tmp_path)


async def test_a_venue_with_tokens_does_not_fall_open_when_its_file_is_forgotten(tmp_path):
    accounts = {"ann": AccountConfig(token=TOKEN)}
    await start_and_stop(configured({"open": False}, accounts), tmp_path)
    with pytest.raises(ConfigError, match="needs tokens, so start it with its --config file"):
        await start_and_stop(None, tmp_path)


async def test_a_deposit_in_the_file_is_made_once(tmp_path):
    accounts = {"ann": AccountConfig(token=TOKEN, deposits={"USD": Decimal(100)})}
    await start_and_stop(configured(accounts=accounts), tmp_path)
    async with (
        running_venue(configured(accounts=accounts), data=tmp_path) as served,
        connect(served.address, token=TOKEN) as ann,
    ):
        assert (await ann.balance()).cash == 100


async def test_an_operators_change_lasts_until_the_file_changes(tmp_path):
    fees = []
    for in_file in (1, 1, 2):
        async with (
            running_venue(configured(taker_fee_bps=Decimal(in_file)), data=tmp_path) as served,
            connect(served.address, account="ann") as ann,
        ):
            fees.append(ann.instruments["DEMO"].taker_fee_bps)
            await ann.admin.set_fees("DEMO", 0, 5)
    assert fees == [1, 5, 2]
