"""`tickgate replay`: real order flow to trade against."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.common.output import print_json, progress
from gateway.cli.common.running import Json, connected, symbol_of
from protocol.text import printable

if TYPE_CHECKING:
    from clients import Client

app = typer.Typer()

Book = Annotated[
    Path | None,
    typer.Option(help="LOBSTER's order book file, for the orders that its messages do not show."),
]
Instrument = Annotated[
    str,
    typer.Option(help="Which symbol or instrument id of a Databento file; else its first."),
]


@app.command(rich_help_panel="Drive a market")
@connected("replay", "trade", reconnect_s=60)
async def replay(
    client: "Client",
    file: Annotated[Path, typer.Argument(help="LOBSTER's messages, or Databento's mbo.")],
    speed: Annotated[float, typer.Option(min=0, help="Times real time; 0 for flat out.")] = 1,
    symbol: Annotated[str, typer.Option(help="The venue's first, unless given.")] = "",
    book: Book = None,
    instrument: Instrument = "",
    json: Json = False,
) -> None:
    """Play recorded order flow into a running venue."""
    from clients import TickgateError
    from clients.replay.player import Player
    from clients.replay.recording import Recording

    with Recording(file, book, instrument) as recording:
        player = Player(client._session, symbol_of(client, symbol), recording)
        try:
            with progress("Replaying") as show:
                await player.play(speed, lambda: show(recording.share_read()))
        finally:
            if json and player.tally.events:
                print_json(player.tally)
            elif player.tally.events:
                print(*map(printable, player.tally.summary()), sep="\n")
    if player.rejected > player.accepted:
        share = f"{player.rejected:,} of {player.rejected + player.accepted:,}"
        raise TickgateError("refused", f"{share} orders were refused: {player.tally.first_refusal}")
