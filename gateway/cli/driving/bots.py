"""The example bots."""

from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gateway.cli.common.running import connected, symbol_of

if TYPE_CHECKING:
    from clients import Client

app = typer.Typer()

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
    await module.run(client, symbol, seed, price)
