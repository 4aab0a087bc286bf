"""The commands that list the venue's past."""

import sys
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Final

import typer
from msgspec.structs import asdict

from gateway.cli.common.output import print_fields, print_json, print_rows
from gateway.cli.common.running import Json, connected, order_name, symbol_of
from protocol.durations import read_seconds
from protocol.history import DAY_S, INTERVALS_S, MAX_PAGE_ROWS, MONTH_S, WEEK_S
from protocol.text import TextError
from protocol.times import to_iso
from protocol.values import GUEST

if TYPE_CHECKING:
    from clients import Client, Page

app = typer.Typer()
_command: Final = partial(app.command, rich_help_panel="Look back")

_UNITS_S: Final = {"mo": MONTH_S, "w": WEEK_S, "d": DAY_S, "h": 3600, "m": 60, "s": 1}

Symbol = Annotated[str, typer.Argument(help="The venue's first, unless given.", show_default=False)]
OnlySymbol = Annotated[str, typer.Argument(help="Only in this instrument.", show_default=False)]
Since = Annotated[str, typer.Option(help="From this long ago, as 2h, or from an ISO 8601 time.")]
Until = Annotated[str, typer.Option(help="Up to this time, written likewise.")]
After = Annotated[
    int | None, typer.Option(min=0, help="Go on after the row with this key, in the first column.")
]
Limit = Annotated[
    int,
    typer.Option(min=0, help="The last so many, or the first with --since or --after. 0 for all."),
]


def _interval_name(seconds: int) -> str:
    return next(f"{seconds // size}{unit}" for unit, size in _UNITS_S.items() if not seconds % size)


_INTERVALS: Final = ", ".join(map(_interval_name, INTERVALS_S))


def _read_interval(typed: str) -> int:
    """A calendar month is no duration, so it has names of its own, and 30d is not one of them."""
    if typed == "1M" or typed.lower() == "1mo":
        return MONTH_S
    with suppress(TextError):
        if (seconds := read_seconds(typed, needs_unit=True)) in INTERVALS_S and seconds != MONTH_S:
            return int(seconds)
    raise typer.BadParameter(f"choose from {_INTERVALS}", param_hint="--interval")


@_command()
@connected(GUEST)
async def fills(
    client: "Client",
    symbol: OnlySymbol = "",
    since: Since = "",
    until: Until = "",
    after: After = None,
    limit: Limit = 100,
    order: Annotated[int | None, typer.Option(min=1, help="Only this order's.")] = None,
    json: Json = False,
) -> None:
    """List the account's fills."""
    span = _span(since, until, after, limit)
    found = await client.fills(_only(client, symbol), order_id=order, **span)
    columns = "sequence time order_id symbol side price quantity liquidity fee"
    _print_page(found, span, columns, json, "no fills")


@_command()
@connected(GUEST)
async def past_orders(
    client: "Client",
    symbol: OnlySymbol = "",
    since: Since = "",
    until: Until = "",
    after: After = None,
    limit: Limit = 100,
    json: Json = False,
) -> None:
    """List the account's orders, open or not."""
    span = _span(since, until, after, limit)
    found = await client.past_orders(_only(client, symbol), **span)
    columns = "order_id time client_id symbol side price quantity open filled average_price"
    _print_page(found, span, f"{columns} state reason", json, "no orders")


@_command()
@connected(GUEST)
async def order(
    client: "Client",
    order: Annotated[str, typer.Argument(help="Its id, or its client id.")],
    json: Json = False,
) -> None:
    """Show one order, of any age."""
    _print_value(await client.order(order_name(order)), json, "time", "expires")


@_command()
@connected()
async def trades(
    client: "Client",
    symbol: Symbol = "",
    since: Since = "",
    until: Until = "",
    after: After = None,
    limit: Limit = 20,
    json: Json = False,
) -> None:
    """List an instrument's trades."""
    recent = not (since or until) and after is None and 0 < limit <= MAX_PAGE_ROWS
    span = {"limit": limit} if recent else _span(since, until, after, limit)
    found = await client.trades(symbol_of(client, symbol), **span)
    _print_page(found, span, "trade_id time side price quantity", json, "no trades")


@_command()
@connected()
async def candles(
    client: "Client",
    symbol: Symbol = "",
    interval: Annotated[str, typer.Option(help=f"One of {_INTERVALS}.")] = "1m",
    since: Since = "",
    until: Until = "",
    limit: Annotated[
        int, typer.Option(min=0, help="The last so many, or the first with --since. 0 for all.")
    ] = 100,
    json: Json = False,
) -> None:
    """List an instrument's candles."""
    interval_s = _read_interval(interval)
    span = _span(since, until, None, limit)
    found = await client.candles(symbol_of(client, symbol), interval_s, **span)
    _print_page(found, span, "time open high low close volume notional trades", json, "no trades")


@_command()
@connected()
async def ticker(client: "Client", symbol: Symbol = "", json: Json = False) -> None:
    """Show an instrument's last 24 hours."""
    found = await client.ticker(symbol_of(client, symbol))
    _print_value(found, json, "since", "until", "complete_from")
    if found.complete_from:
        print("These figures may lack trades from before complete_from.", file=sys.stderr)


def _only(client: "Client", symbol: str) -> str | None:
    return symbol_of(client, symbol) if symbol else None


def _span(since: str, until: str, after: int | None, limit: int) -> dict[str, Any]:
    from clients.formats.times import read_past_time

    return {
        "since": read_past_time(since) if since else None,
        "until": read_past_time(until) if until else None,
        "after": after,
        "limit": limit or None,
        "latest": not since and after is None,
    }


def _print_page(
    page: "Page[Any]", span: dict[str, Any], columns: str, json: bool, empty: str
) -> None:
    print_rows(page, tuple(columns.split()), json, empty)
    if page.more:
        side = "earlier" if span.get("latest", True) else "later"
        print(f"There are {side} rows too: --limit 0 lists them all.", file=sys.stderr)
    if page.gaps:
        print(page.warning(), file=sys.stderr)


def _print_value(value: Any, json: bool, *times: str) -> None:
    if json:
        print_json(value)
        return
    fields = asdict(value)
    print_fields(fields | {name: to_iso(fields[name]) if fields[name] else None for name in times})
