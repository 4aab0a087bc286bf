"""`tickgate admin`: the operator's commands."""

import sys
from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Final

import typer

from gateway.cli.common.durations import duration_flag
from gateway.cli.common.output import cell, print_json, print_rows
from gateway.cli.common.running import Json, connected, number, symbol_of
from protocol.durations import read_whole_seconds
from protocol.text import plain_number, reading
from protocol.values import Allocation, LimitName, PhaseAction, Role

if TYPE_CHECKING:
    from clients import Client

app = typer.Typer(help="Operate a running venue.", no_args_is_help=True)
_as_operator: Final = connected("operator")

Name = Annotated[str, typer.Argument(help="The account.")]
Asset = Annotated[str, typer.Argument(help="Such as USD or BTC, or a symbol for its base.")]
Funded = Annotated[bool, typer.Option("--funded", help="It can spend and sell only what it has.")]


@app.command()
@_as_operator
async def add_instrument(
    client: "Client",
    symbol: str,
    tick: Annotated[str, typer.Option(help="Prices get its decimal places.")] = "0.01",
    lot: Annotated[str, typer.Option(help="Quantities get its decimal places.")] = "1",
    base: Annotated[str, typer.Option(help="The asset traded. By default the symbol.")] = "",
    quote: Annotated[str, typer.Option(help="The asset paid. By default the currency.")] = "",
    allocation: Annotated[
        Allocation, typer.Option(help="How the orders at one price share a trade.")
    ] = "time",
) -> None:
    """List a new instrument."""
    await client.admin.add_instrument(
        symbol.upper(),
        plain_number(tick),
        plain_number(lot),
        base=base.upper(),
        quote=quote.upper(),
        allocation=allocation,
    )
    print(f"added {symbol.upper()}")


@app.command()
@_as_operator
async def add_account(
    client: "Client",
    name: Name,
    role: Role = "trader",
    funded: Funded = False,
    house: Annotated[bool, typer.Option("--house", help="It is not ranked.")] = False,
    label: Annotated[str, typer.Option(help="A name to show beside it.")] = "",
    json: Json = False,
) -> None:
    """Add an account, and show its token once."""
    token = await client.admin.add_account(name, role, funded, house=house, label=label)
    _print_token(name, token, json)


@app.command()
@_as_operator
async def add_accounts(
    client: "Client",
    file: Annotated[Path, typer.Argument(help="Columns: account, role, funded, cash, symbols.")],
    funded: Funded = False,
    cash: Annotated[str, typer.Option(help="For those with no cash in the file.")] = "",
    out: Annotated[Path | None, typer.Option(help="A new file for the tokens.")] = None,
) -> None:
    """Add a class of accounts from a CSV or .xlsx file, and give their tokens as CSV, once."""
    from gateway.cli.competition.files import enrol, new_private_file

    amount = plain_number(cash)
    with reading(file), new_private_file(out) if out else nullcontext(sys.stdout) as tokens:
        await enrol(client, file, funded, amount, tokens)
    if out:
        print(f"Wrote {out}, the only copy of the tokens")


@app.command()
@_as_operator
async def rotate_token(client: "Client", name: Name, json: Json = False) -> None:
    """Give an account a new token, and close its connections."""
    _print_token(name, await client.admin.rotate_token(name), json)


@app.command()
@_as_operator
async def change_account(
    client: "Client",
    name: Name,
    role: Role | None = None,
    funded: bool | None = None,
    house: bool | None = None,
) -> None:
    """Change an account's role, or whether it is funded or the house's."""
    if role is None and funded is None and house is None:
        raise typer.BadParameter("give --role, --funded, --no-funded, --house or --no-house")
    await client.admin.change_account(name, role=role, funded=funded, house=house)
    print(f"changed {name}")


@app.command()
@_as_operator
async def suspend(client: "Client", name: Name) -> None:
    """Cancel an account's orders and refuse its new ones."""
    await client.admin.change_account(name, suspended=True)
    print(f"suspended {name}")


@app.command()
@_as_operator
async def reinstate(client: "Client", name: Name) -> None:
    """End a suspension."""
    await client.admin.change_account(name, suspended=False)
    print(f"reinstated {name}")


@app.command()
@_as_operator
async def deposit(client: "Client", name: Name, asset: Asset, amount: str) -> None:
    """Give an account an amount of an asset."""
    await client.admin.deposit(name, asset.upper(), plain_number(amount))
    print(f"deposited {plain_number(amount)} {asset.upper()} for {name}")


@app.command()
@_as_operator
async def withdraw(client: "Client", name: Name, asset: Asset, amount: str) -> None:
    """Take an amount of an asset from an account."""
    await client.admin.withdraw(name, asset.upper(), plain_number(amount))
    print(f"withdrew {plain_number(amount)} {asset.upper()} from {name}")


@app.command()
@_as_operator
async def set_limit(
    client: "Client",
    limit: LimitName,
    value: Annotated[str, typer.Argument(help="A number, or `none` to lift it.")],
    owner: Annotated[str, typer.Option("--for", help="One account, not all.")] = "",
    symbol: Annotated[str, typer.Option(help="One instrument, not all.")] = "",
) -> None:
    """Set or lift a risk limit."""
    amount = None if value.lower() == "none" else number(value)
    await client.admin.set_limit(limit, amount, account=owner, symbol=symbol.upper())
    print(f"lifted {limit}" if amount is None else f"set {limit} to {amount}")


@app.command()
@_as_operator
async def set_fees(
    client: "Client",
    symbol: str,
    maker_bps: Annotated[str, typer.Option(help="In basis points. Below 0 is a rebate.")],
    taker_bps: Annotated[str, typer.Option(help="In basis points.")],
) -> None:
    """Set an instrument's fees."""
    await client.admin.set_fees(symbol.upper(), plain_number(maker_bps), plain_number(taker_bps))
    print(f"set the fees of {symbol.upper()}")


@app.command()
@_as_operator
async def set_breaker(
    client: "Client",
    symbol: str,
    percent: Annotated[str, typer.Argument(help="The band around the last trade; 0 for none.")],
    call_s: Annotated[int, duration_flag("How long the call lasts.", read_whole_seconds)] = 60,
) -> None:
    """Set an instrument's circuit breaker."""
    await client.admin.set_breaker(symbol.upper(), plain_number(percent), call_s)
    print(f"set the circuit breaker of {symbol.upper()}")


def _phase_command(action: PhaseAction) -> Callable[..., Awaitable[None]]:
    async def change(
        client: "Client",
        symbol: Annotated[str, typer.Argument(help="One instrument, not all.")] = "",
        reference: Annotated[
            str | None, typer.Option(help="Anchors the collar, and settles a tie in an uncross.")
        ] = None,
    ) -> None:
        from clients import WrongPhase

        symbols = [symbol_of(client, symbol)] if symbol else list(client.instruments)
        if reference is not None and len(symbols) > 1:
            raise typer.BadParameter("a reference price needs its symbol")
        refusals: list[WrongPhase] = []
        for each in symbols:
            try:
                now = await client.admin.change_phase(each, action, number(reference))
            except WrongPhase as refusal:
                refusals.append(refusal)
                continue
            traded = f"uncrossed {cell(now.quantity)} at {cell(now.price)}, " if now.price else ""
            print(f"{each}: {traded}now {'in a call' if now.phase == 'call' else now.phase}")
        if refusals and len(refusals) == len(symbols):
            raise refusals[0]

    return change


_PHASE_HELP: Final[dict[PhaseAction, str]] = {
    "halt": "Take only cancels and reductions.",
    "resume": "End a halt, or open a closed instrument.",
    "auction": "Start a call: orders rest without trading.",
    "uncross": "End a call by trading at one price.",
    "close": "End the day, after any call's uncross.",
}
for _action, _help in _PHASE_HELP.items():
    app.command(name=_action, help=_help)(_as_operator(_phase_command(_action)))


@app.command()
@_as_operator
async def leaderboard(
    client: "Client", visible: Annotated[bool | None, typer.Option("--show/--hide")] = None
) -> None:
    """Show the leaderboard to everyone, or to operators only."""
    if visible is None:
        raise typer.BadParameter("give --show or --hide")
    await client.admin.show_leaderboard(visible)
    print(f"the leaderboard is {'shown' if visible else 'hidden'}")


@app.command()
@_as_operator
async def accounts(client: "Client", json: Json = False) -> None:
    """List the accounts."""
    columns = ("account", "role", "funded", "suspended", "cash", "fees", "profit", "open_orders")
    print_rows(await client.admin.accounts(), columns, json, "no accounts")


@app.command()
@_as_operator
async def connections(client: "Client", json: Json = False) -> None:
    """List the connections."""
    columns = ("peer", "account", "mode", "subscriptions", "backlog_bytes")
    print_rows(await client.admin.connections(), columns, json, "no connections")


@app.command()
@_as_operator
async def snapshot(client: "Client") -> None:
    """Store a snapshot now."""
    await client.admin.snapshot()
    print("stored a snapshot")


@app.command()
@_as_operator
async def reset_clock(client: "Client") -> None:
    """Set the venue's time back to its machine's, after that was wrongly ahead."""
    await client.admin.reset_clock()
    print("the venue's time is its machine's")


def _print_token(name: str, token: str, json: bool) -> None:
    if json:
        print_json({"account": name, "token": token})
    else:
        print(f"The token of {name}, which cannot be shown again:", file=sys.stderr)
        print(token)
