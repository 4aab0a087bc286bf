import asyncio
import io
import re

import pytest
import rich
from rich.console import Console

from clients import connect
from clients.market_data.watch import on_screen


@pytest.mark.parametrize(("width", "height"), [(120, 40), (80, 10), (45, 7), (26, 4)])
async def test_the_ladder_centres_on_the_spread_in_any_terminal(venue, monkeypatch, width, height):
    screen = io.StringIO()
    terminal = Console(file=screen, force_terminal=True, width=width, height=height)
    monkeypatch.setattr(rich, "_console", terminal)
    async with connect(venue.address, account="me") as client:
        for step in range(1, 13):
            client.buy("DEMO", 1, 100 - step)
            client.sell("DEMO", 1, 100 + step)
        watching = asyncio.create_task(on_screen(client, "DEMO", 10))
        while "Price" not in screen.getvalue():
            await client.balance()
        watching.cancel()
        await asyncio.wait([watching])
    levels = min(10, (height - 2) // 2)
    prices = [int(each) for each in re.findall(r"(\d+)\.00", screen.getvalue())][: 2 * levels]
    assert prices == [price for price in range(100 + levels, 99 - levels, -1) if price != 100]
    assert ("Time" in screen.getvalue()) == (width >= 80)
