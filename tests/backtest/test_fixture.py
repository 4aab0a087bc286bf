"""The tutorial's test runs the plugin itself."""

import os
import subprocess
import sys
from datetime import timedelta

import pytest

import clients
import clients.blocking
from gateway.backtest.fixture import PracticeVenue

HOUR_US = 3600 * 10**6


@pytest.fixture
def practice():
    with PracticeVenue() as venue:
        yield venue


def test_the_plugin_loads_nothing_of_tickgate():
    code = "import sys, pytest_tickgate; print({'gateway', 'clients', 'protocol'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_plain_test_trades_with_a_seeded_book_at_the_default_address(practice):
    practice.seed("DEMO", bids={99: 5}, asks=[("101.50", 2), ("101.50", 3)])
    assert os.environ["TICKGATE_CONNECT"] == practice.address
    with clients.blocking.connect(account="me") as client:
        assert client.best("DEMO").bid.quantity == 5
        assert [fill.quantity for fill in client.buy("DEMO", 4).fills] == [2, 2]


async def test_moving_the_clock_expires_orders_and_dates_what_follows(practice):
    practice.seed("DEMO", asks={101: 5})
    async with practice.connect() as client:
        before = client.now()
        await client.buy("DEMO", 1, 99, expires=before + HOUR_US)
        await client.buy("DEMO", 1)
        practice.advance(timedelta(minutes=30))
        assert len(await client.open_orders()) == 1
        assert client.now() >= before + HOUR_US // 2
        practice.advance(1800)
        assert await client.open_orders() == []
        await client.buy("DEMO", 1)
        first, second = await client.fills()
        assert second.time - first.time >= HOUR_US
        assert len(await client.candles("DEMO", 60)) == 2
    with pytest.raises(ValueError, match="only goes forward"):
        practice.advance(-1)


async def test_a_cut_is_noticed_by_the_venue_and_mended_by_the_client(practice):
    async with practice.connect("me", cancel_on_disconnect=True) as client:
        await client.buy("DEMO", 1, 99)
        practice.cut("me")
        assert practice.market.best("DEMO").bid is None
        reports = client.reports()
        assert [await anext(reports), await anext(reports)][1].reason == "disconnected"
    with pytest.raises(LookupError, match="you is not connected"):
        practice.cut("you")


def test_a_bot_hears_what_happened_while_it_was_offline(practice):
    with clients.blocking.connect(practice.address, account="me") as client:
        client.buy("DEMO", 1, 99)
        with practice.offline("me"):
            practice.market.sell("DEMO", 1)
            assert len(list(client.reports(timeout_s=0.1))) == 1
        assert isinstance(next(client.reports()), clients.Fill)


def test_a_configuration_binds_the_bot_and_not_the_market(tmp_path):
    (tmp_path / "venue.toml").write_text("risk.order_quantity = 5\n[instruments.ACME]")
    with PracticeVenue(tmp_path / "venue.toml") as venue:
        venue.seed("ACME", asks={10: 100})
        with clients.blocking.connect(account="me") as client, pytest.raises(clients.LimitExceeded):
            client.buy("ACME", 6)
