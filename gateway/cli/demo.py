"""`tickgate demo`: a gateway, its dashboard and traders to keep them lively."""

import asyncio
import logging
import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Final

import typer

from gateway.cli.running import run
from gateway.cli.serve import HttpPort, Port

if TYPE_CHECKING:
    from gateway.server.config import Config

app = typer.Typer()

_PRICES: Final = {"DEMO": 100, "BTC-USD": 60_000, "ETH-USD": 3000}
_HOUSE: Final = ("maker", "noise-1", "noise-2", "noise-3", "momentum")
_FIRST_BOT: Final = """\
import asyncio
from clients import connect

async def main():
    async with connect("{address}", account="me") as client:
        book = await client.book("DEMO")
        await client.buy("DEMO", 10, book.best_ask.price)
        async for report in client.reports():
            print(report)
asyncio.run(main())
"""

log = logging.getLogger(__name__)


@app.command(rich_help_panel="Run a venue")
def demo(
    port: Port = None,
    http_port: HttpPort = None,
    data: Annotated[Path | None, typer.Option(help="Keep a journal here, not in memory.")] = None,
    seed: int = 0,
) -> None:
    """Run a living market with a dashboard, until Ctrl-C."""
    from gateway.server.config import open_venue

    config = open_venue()
    config.server.port = config.server.port if port is None else port
    config.server.http_port = http_port
    config.journal.memory, config.journal.data = data is None, str(data)
    run(_demo(config, seed))


async def _demo(config: "Config", seed: int) -> None:
    from gateway.server.serve import serving, settle_garbage

    async with serving(config) as served:
        served.stop_on_signals()
        traders = [
            asyncio.create_task(_trade(served.address, name, len(_HOUSE) * seed + index))
            for index, name in enumerate(_HOUSE)
        ]
        settle_garbage()
        print(served.banner())
        print(f"\nSave this as bot.py, and run it with {sys.executable} bot.py\n")
        print(_FIRST_BOT.format(address=served.address))
        print("Ctrl-C stops it all.", flush=True)
        try:
            await served.until_stopping()
        finally:
            for trader in traders:
                trader.cancel()
            await asyncio.wait(traders)


async def _trade(address: str, name: str, seed: int) -> None:
    from clients import TickgateError, connect

    bot = import_module(f"clients.bots.{name.partition('-')[0]}")
    try:
        async with (
            connect(address, account=f"house-{name}", cancel_on_disconnect=True) as client,
            asyncio.TaskGroup() as group,
        ):
            for index, (symbol, price) in enumerate(_PRICES.items()):
                group.create_task(bot.run(client, symbol, len(_PRICES) * seed + index, price))
    except* TickgateError as errors:
        log.warning("house-%s has stopped: %s", name, errors.exceptions[0])
