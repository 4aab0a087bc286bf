"""Marks, rounds, rankings and results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Final

import typer

from gateway.cli.common.output import cell, print_json, print_rows, print_table
from gateway.cli.common.running import Json, connected, symbol_of
from protocol.durations import read_duration
from protocol.text import plain_number
from protocol.times import to_iso
from protocol.values import GUEST

if TYPE_CHECKING:
    from clients import Client, Standing

app = typer.Typer()
admin_app = typer.Typer()
_PANEL: Final = "Compete"
_as_operator: Final = connected("operator")


@app.command(rich_help_panel=_PANEL)
@connected()
async def leaderboard(
    client: "Client",
    number: Annotated[
        int | None, typer.Option("--round", min=1, max=10**9, help="An earlier round.")
    ] = None,
    overall: Annotated[bool, typer.Option("--overall", help="All rounds added up.")] = False,
    json: Json = False,
) -> None:
    """Rank the accounts by profit."""
    if overall and number:
        raise typer.BadParameter("give --round or --overall, not both")
    _print_standings(await client.leaderboard(10**9, round=number, overall=overall), json)


@app.command(rich_help_panel=_PANEL)
@connected()
async def rounds(client: "Client", json: Json = False) -> None:
    """List the rounds, with their marks."""
    found = await client.rounds()
    if json:
        print_json(found)
        return
    rows = [
        [
            each.number,
            *((time and to_iso(time)) or None for time in (each.started, each.ended, each.closes)),
            ", ".join(f"{symbol} {cell(price)}" for symbol, price in each.marks.items()),
        ]
        for each in found
    ]
    print_table(("round", "started", "ended", "closes", "marks"), rows)


@app.command(rich_help_panel=_PANEL)
@connected(GUEST)
async def report(
    client: "Client",
    out: Annotated[Path, typer.Option(help="The HTML file.")] = Path("report.html"),
    owner: Annotated[str, typer.Option("--for", help="For operators: another account.")] = "",
) -> None:
    """Write the account's report: its profit over time, position and fills."""
    from gateway.cli.competition.files import write_report

    await write_report(client, owner or client.account, out)
    print(f"Wrote {out}")


@admin_app.command(rich_help_panel=_PANEL)
@_as_operator
async def mark(
    client: "Client",
    symbol: str,
    price: Annotated[str, typer.Argument(help="A price, or `none` to go by trades again.")],
    hidden: Annotated[bool, typer.Option("--hidden", help="Only from the close on.")] = False,
) -> None:
    """Value positions at a price, whatever trades."""
    symbol, amount = symbol_of(client, symbol), plain_number(price)
    lifted = amount.lower() == "none"
    await client.admin.set_mark(symbol, None if lifted else amount, hidden=hidden)
    which = f"the {'hidden ' if hidden else ''}mark of {symbol}"
    print(f"lifted {which}" if lifted else f"set {which} to {amount}")


@admin_app.command(rich_help_panel=_PANEL)
@_as_operator
async def new_round(client: "Client", json: Json = False) -> None:
    """Record the standings, cancel all orders and put every account back to its deposits."""
    await client.admin.new_round()
    number = (await client.rounds())[-1].number
    _print_standings(await client.leaderboard(10**9, round=number - 1), json)
    if not json:
        phases = {(await client.statistics(symbol)).phase for symbol in client.instruments}
        advice = " The market is closed until `tickgate admin auction` or `resume`."
        print(
            f"That was round {number - 1}. Round {number} has begun.{advice * ('closed' in phases)}"
        )


@admin_app.command(rich_help_panel=_PANEL)
@_as_operator
async def round_clock(
    client: "Client",
    length: Annotated[str, typer.Argument(help="Such as 90s, 10m or 2h; `none` to stop it.")],
) -> None:
    """Close every instrument after so long."""
    duration = None if length.lower() == "none" else read_duration(length)
    await client.admin.set_round_clock(duration)
    print("stopped the round clock" if duration is None else f"the market closes in {duration}")


@admin_app.command(rich_help_panel=_PANEL)
@_as_operator
async def self_trades(
    client: "Client", allowed: Annotated[bool | None, typer.Option("--allow/--forbid")] = None
) -> None:
    """Say whether an account may trade with itself."""
    if allowed is None:
        raise typer.BadParameter("give --allow or --forbid")
    await client.admin.allow_self_trades(allowed)
    print(f"self-trades are {'allowed' if allowed else 'forbidden'}")


@admin_app.command(rich_help_panel=_PANEL)
@_as_operator
async def results(
    client: "Client", out: Annotated[Path, typer.Option(help="The directory.")] = Path("results")
) -> None:
    """Write the standings, the trades between teams, and each team's HTML report."""
    from gateway.cli.competition.files import write_results

    reports = await write_results(client, out)
    print(f"Wrote {out / 'standings.csv'}, {out / 'pairs.csv'} and {reports} reports")


def _print_standings(standings: "list[Standing]", json: bool) -> None:
    label = ("label",) if any(each.label for each in standings) else ()
    print_rows(standings, ("account", *label, "rank", "profit", "fills"), json, "nobody is ranked")
