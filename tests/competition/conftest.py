from contextlib import AsyncExitStack

import pytest

from clients import connect
from gateway.server.config import AccountConfig, Config
from tests.competition.game import OPERATOR, Game
from tests.support.venues import running_venue


@pytest.fixture
async def game(inline_history):
    """A venue with tokens, and the funded teams ann, ben and cy with 100,000 and 100 DEMO each."""
    config = Config(accounts={"boss": AccountConfig(token=OPERATOR, role="operator")})
    async with AsyncExitStack() as stack:
        venue = await stack.enter_async_context(running_venue(config, http=True, max_accounts=8))
        boss = await stack.enter_async_context(connect(venue.address, token=OPERATOR))
        game = Game(venue, boss, stack)
        for name in ("ann", "ben", "cy"):
            await game.add(name, funded=True)
            await boss.admin.deposit(name, "USD", 100_000)
            await boss.admin.deposit(name, "DEMO", 100)
        yield game
