"""The example bots, and real order flow to trade against."""

import asyncio
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gateway.cli.output import print_json, progress
from gateway.cli.running import Json, connected, reading, symbol_of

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


@app.command(rich_help_panel="Drive a market")
@connected("replay", "trade", reconnect_s=60)
async def replay(
    client: "Client",
    file: Annotated[Path, typer.Argument(help="A LOBSTER message file.")],
    speed: Annotated[float, typer.Option(min=0, help="Times real time; 0 for flat out.")] = 1,
    symbol: Symbol = "",
    json: Json = False,
) -> None:
    """Play recorded Nasdaq order flow into a running venue."""
    from clients.replay.lobster import Player, read_events

    player = Player(client, symbol_of(client, symbol))
    tally = player.tally
    try:
        with reading(file), progress("Replaying") as show:
            total = await asyncio.to_thread(lambda: sum(1 for _ in read_events(file)))
            await player.play(file, speed, lambda: show(tally.events / total))
    finally:
        if json and tally.events:
            print_json(tally)
        elif tally.events:
            share = f" ({tally.reproduced / tally.executions:.1%})" if tally.executions else ""
            print(
                f"Played {tally.events:,} events and reproduced {tally.reproduced:,} "
                f"of {tally.executions:,} recorded executions{share}."
            )
            if tally.unfit:
                print(f"{tally.unfit:,} orders had more decimal places than the instrument.")
