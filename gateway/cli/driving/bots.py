"""The example bots."""

import asyncio
import logging
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gateway.cli.common.running import connected, symbol_of
from protocol.text import printable

if TYPE_CHECKING:
    from clients import Client

app = typer.Typer()
log = logging.getLogger(__name__)

Symbol = Annotated[str, typer.Option(help="The venue's first, unless given.")]


@app.command(rich_help_panel="Drive a market")
@connected("{kind}", "trade", reconnect_s=None, cancel_on_disconnect=True)
async def bot(
    client: "Client",
    kind: Literal["maker", "noise", "momentum"],
    symbol: Symbol = "",
    seed: int = 0,
    price: Annotated[
        float, typer.Option(min=1e-9, max=1e12, help="Where to start in an empty market.")
    ] = 100,
) -> None:
    """Run an example bot until Ctrl-C."""
    module, symbol = import_module(f"clients.bots.{kind}"), symbol_of(client, symbol)
    print(f"Trading {symbol} as {client.account}. Copy this bot from {module.__file__}", flush=True)
    telling = asyncio.create_task(_tell_of_rejections(client))
    try:
        await module.run(client, symbol, seed, price)
    finally:
        telling.cancel()


async def _tell_of_rejections(client: "Client") -> None:
    """A bot outlasts a halt or a lack of funds, so each cause is named once, when it appears."""
    from clients import Rejected, TickgateError

    told = {"unknown_order"}  # It is routine for a cancel to come after the fill.
    with suppress(TickgateError):  # The bot meets the same error, and ends with it.
        async for report in client.reports():
            if isinstance(report, Rejected) and report.code not in told:
                told.add(report.code)
                log.warning("the venue is rejecting the bot's orders: %s", printable(report.text))
