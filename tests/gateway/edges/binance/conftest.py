from contextlib import AsyncExitStack
from decimal import Decimal

import aiohttp
import pytest

from gateway.server.config import AccountConfig, Config
from tests.support.binance import Trader, token
from tests.support.venues import running_venue


class Exchange:
    """Ann and Bob are funded, and a taker of BTC-USD pays 10 basis points."""

    def __init__(self, served, http):
        self.served, self.http = served, http
        self.ann, self.bob = self.trader(token("ann")), self.trader(token("bob"))

    def trader(self, key):
        return Trader(self.http, key)

    async def trade(self, quantity, price):
        """Bob sells to Ann."""
        await self.bob.order("SELL", quantity, price)
        return await self.ann.order("BUY", quantity, price)


@pytest.fixture
def config():
    deposits = {"USD": Decimal(10_000), "BTC": Decimal(10)}
    accounts = {
        name: AccountConfig(token=token(name), funded=True, deposits=deposits)
        for name in ("ann", "bob")
    }
    accounts["viewer"] = AccountConfig(token=token("viewer"), role="read-only")
    accounts["boss"] = AccountConfig(token=token("boss"), role="operator")
    config = Config(accounts=accounts)
    config.instruments["BTC-USD"].taker_fee_bps = Decimal(10)
    return config


@pytest.fixture
async def start(inline_history):
    async with AsyncExitStack() as stack:

        async def start(config, **options):
            options = {"failed_login_delay_s": 0.001} | options
            served = await stack.enter_async_context(running_venue(config, http=True, **options))
            http = await stack.enter_async_context(aiohttp.ClientSession(served.http_url))
            return Exchange(served, http)

        yield start


@pytest.fixture
async def exchange(start, config):
    return await start(config)
