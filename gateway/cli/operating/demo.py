"""`tickgate demo`: a gateway, its dashboard and traders to keep them lively."""

import sys
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Final

import typer

from gateway.cli.common.running import run
from gateway.cli.operating.serve import EdgeWorkers, FixPort, HttpPort, Port, serve_until_stopped

app = typer.Typer()

_FIRST_DEPOSITS: Final = {
    "USD": Decimal(100_000),
    "BTC": Decimal(1),
    "ETH": Decimal(20),
    "DEMO": Decimal(500),
}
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


@app.command(rich_help_panel="Run a venue")
def demo(
    port: Port = None,
    http_port: HttpPort = None,
    fix_port: FixPort = None,
    data: Annotated[Path | None, typer.Option(help="Keep a journal here, not in memory.")] = None,
    seed: int = 0,
    edge_workers: EdgeWorkers = None,
) -> None:
    """Run a living market with a dashboard, until Ctrl-C."""
    from clients.bots.house import USUAL_PRICES, USUAL_TRADERS
    from gateway.server.config import HouseConfig, HouseTraderConfig, open_venue

    config = open_venue()
    config.server.port = config.server.port if port is None else port
    config.server.http_port, config.fix.port = http_port, fix_port
    if edge_workers is not None:
        config.server.edge_workers = edge_workers
    config.journal.memory, config.journal.data = data is None, str(data)
    config.house = HouseConfig(seed=seed, prices=USUAL_PRICES, past=["BTC-USD", "ETH-USD"])
    config.binance.deposits = _FIRST_DEPOSITS
    for name, (kind, error) in USUAL_TRADERS.items():
        config.house.traders[name] = HouseTraderConfig(kind=kind, error_percent=100 * error)
    run(serve_until_stopped(config, _invitation))


def _invitation(address: str) -> str:
    return (
        f"\nSave this as bot.py, and run it with {sys.executable} bot.py\n\n"
        f"{_FIRST_BOT.format(address=address)}\nCtrl-C stops it all."
    )
