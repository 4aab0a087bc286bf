"""One-off orders and queries. They visit the venue, so the account's bot keeps its connection."""

import sys
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Final

import typer
from msgspec.structs import asdict

from gateway.cli.common.output import cell, print_book, print_fields, print_json, print_rows
from gateway.cli.common.running import Json, connected, number, order_name, symbol_of
from gateway.cli.trading.options import read_options, with_order_options
from protocol.text import plain_number
from protocol.values import GUEST, Side

if TYPE_CHECKING:
    from clients import Client, Outcome

app = typer.Typer()
_command: Final = partial(app.command, rich_help_panel="Trade")

Symbol = Annotated[str, typer.Argument(help="The venue's first, unless given.", show_default=False)]


def _order_command(side: Side) -> Callable[..., Awaitable[None]]:
    @with_order_options
    async def submit(
        client: "Client",
        symbol: Annotated[str, typer.Argument(help="Such as DEMO.")],
        quantity: Annotated[
            str | None,
            typer.Argument(help="With --spend, leave it out, or write - before a price."),
        ] = None,
        price: Annotated[str | None, typer.Argument(help="Leave out for a market order.")] = None,
        json: Json = False,
        **typed: Any,
    ) -> None:
        if quantity in (None, "-") and typed["spend"] is None:
            raise typer.BadParameter("give a quantity, or --spend")
        size = None if quantity == "-" else number(quantity)
        order = symbol_of(client, symbol), side, size, number(price)
        _print_outcome(await client.submit(*order, **read_options(client, typed)), json)

    return submit


_command(name="buy", help="Send a buy order.")(connected(GUEST)(_order_command("buy")))
_command(name="sell", help="Send a sell order.")(connected(GUEST)(_order_command("sell")))


@_command()
@connected(GUEST)
@with_order_options
async def oco(
    client: "Client",
    symbol: Annotated[str, typer.Argument(help="Such as DEMO.")],
    side: Annotated[Side, typer.Argument(case_sensitive=False)],
    quantity: str,
    price: Annotated[str, typer.Argument(help="Of the limit order.")],
    stop_limit: Annotated[str | None, typer.Option(help="The stop's own limit price.")] = None,
    stop_client_id: Annotated[str, typer.Option(help="Your name for the stop.")] = "",
    json: Json = False,
    **typed: Any,
) -> None:
    """Send a limit order and a stop (--stop or --trail), of which one cancels the other."""
    order = symbol_of(client, symbol), side, plain_number(quantity), plain_number(price)
    options = read_options(client, typed)
    outcomes = await client.oco(
        *order, stop_limit=number(stop_limit), stop_client_id=stop_client_id, **options
    )
    if json:
        print_json(outcomes)
    else:
        for outcome in outcomes:
            _print_outcome(outcome, json=False)


@_command()
@connected(GUEST)
async def modify(
    client: "Client",
    order: Annotated[str, typer.Argument(help="Its id, or its client id.")],
    quantity: Annotated[str | None, typer.Option(help="The new open quantity.")] = None,
    price: Annotated[str | None, typer.Option(help="The new price.")] = None,
    json: Json = False,
) -> None:
    """Change an order's quantity, price or both."""
    found = await client.order(order_name(order))
    sent = client.modify(found.symbol, found.order_id, number(quantity), number(price))
    _print_outcome(await sent, json)


@_command()
@connected(GUEST)
async def cancel(
    client: "Client",
    order: Annotated[str, typer.Argument(help="Its id, or its client id.")] = "",
    every: Annotated[bool, typer.Option("--all", help="Cancel every open order.")] = False,
    symbol: Annotated[str, typer.Option(help="With --all: only in this instrument.")] = "",
    side: Annotated[Side | None, typer.Option(help="With --all: only on this side.")] = None,
    json: Json = False,
) -> None:
    """Cancel one order, or all."""
    if bool(order) == every or (order and (symbol or side)):
        raise typer.BadParameter("give an order, or else --all with any of --symbol and --side")
    if order:
        _print_outcome(await client.cancel(order_name(order)), json)
        return
    cancelled = await client.cancel_all(symbol_of(client, symbol) if symbol else None, side)
    if json:
        print_json(cancelled)
    else:
        print(f"cancelled {len(cancelled)} order{'' if len(cancelled) == 1 else 's'}")


@_command()
@connected(GUEST)
async def orders(
    client: "Client",
    symbol: Annotated[str, typer.Argument(help="Only in this instrument.")] = "",
    json: Json = False,
) -> None:
    """List the account's open orders."""
    found = await client.open_orders(symbol_of(client, symbol) if symbol else None)
    columns = ("order_id", "client_id", "symbol", "side", "price", "quantity", "open", "filled")
    print_rows(found, (*columns, "state"), json, "no open orders")


@_command()
@connected(GUEST)
async def balance(client: "Client", json: Json = False) -> None:
    """Show the account's assets, positions, profit and limits."""
    found = await client.balance()
    if json:
        print_json(found)
        return
    fields = asdict(found)
    del fields["holdings"], fields["limits"], fields["assets"]
    fields |= {f"{symbol} position": each.quantity for symbol, each in found.holdings.items()}
    for asset, each in found.assets.items():
        if each.total and asset != client.currency:
            fields |= {f"{asset} total": each.total, f"{asset} held": each.held}
    fields |= {f"{each.symbol} {each.name} limit".strip(): each.value for each in found.limits}
    print_fields(fields)


@_command()
@connected()
async def book(
    client: "Client",
    symbol: Symbol = "",
    depth: Annotated[int, typer.Option(min=0, max=10**9, help="Levels a side; 0 for all.")] = 10,
    json: Json = False,
) -> None:
    """Show the order book."""
    found = await client.depth(symbol_of(client, symbol), depth)
    if json:
        print_json(found)
    else:
        print_book(found.bids, found.asks)


@_command()
@connected()
async def stats(client: "Client", symbol: Symbol = "", json: Json = False) -> None:
    """Show an instrument's statistics."""
    found = await client.statistics(symbol_of(client, symbol))
    if json:
        print_json(found)
        return
    fields = asdict(found)
    if day := fields.pop("day"):
        fields |= {f"day {name}": getattr(day, name) for name in ("open", "high", "low", "volume")}
    print_fields(fields)


@_command()
@connected(reconnect_s=None)
async def watch(
    client: "Client",
    symbol: Symbol = "",
    depth: Annotated[int, typer.Option(min=1, max=1000, help="Levels a side.")] = 10,
) -> None:
    """Follow the ladder and the tape live, or as JSON Lines when piped."""
    from clients.market_data.watch import as_lines, on_screen

    if sys.stdout.isatty():
        await on_screen(client, symbol_of(client, symbol), depth)
    else:
        await as_lines(client, symbol_of(client, symbol), depth, print_json)


def _print_outcome(outcome: "Outcome", json: bool) -> None:
    if json:
        print_json(outcome)
        return
    state = outcome.state.replace("_", " ") + (f" ({outcome.reason})" if outcome.reason else "")
    at = "" if outcome.price is None else f" at {cell(outcome.price)}"
    left = f", {cell(outcome.open)} open{at}" if outcome.open else ""
    print(f"order {outcome.order_id} {state}{left}")
    for fill in outcome.fills:
        fee = f", fee {cell(fill.fee)}" if fill.fee else ""
        verb = "bought" if fill.side == "buy" else "sold"
        print(f"  {verb} {cell(fill.quantity)} {fill.symbol} at {cell(fill.price)}{fee}")
