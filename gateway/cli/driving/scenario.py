"""`tickgate run`."""

import shutil
import sys
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, nullcontext
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gateway.cli.common import running
from gateway.cli.common.running import Account, Tls, TlsCa, Token, Tokens
from protocol.text import reading

if TYPE_CHECKING:
    from clients.connection.dialer import Dialer

app = typer.Typer()


@app.command(rich_help_panel="Drive a market")
def run(
    file: Annotated[
        Path | None, typer.Argument(help="Words, CSV or JSON Lines; `-` for standard input.")
    ] = None,
    lines: Annotated[
        list[str] | None, typer.Option("-c", metavar="LINE", help="Run this line. May be repeated.")
    ] = None,
    example: Annotated[bool, typer.Option("--example", help="Run the example.")] = False,
    tcp: Annotated[bool, typer.Option("--tcp", help="Go through a private gateway.")] = False,
    address: Annotated[
        str, typer.Option("--connect", metavar="HOST:PORT", help="Go through a running gateway.")
    ] = "",
    form: Annotated[
        Literal["text", "csv", "jsonl"], typer.Option("--format", help="Of the output.")
    ] = "text",
    account: Account = "",
    token: Token = "",
    tokens: Tokens = None,
    tls: Tls = False,
    tls_ca: TlsCa = None,
) -> None:
    """Run a scenario on a fresh venue, or on a running one."""
    from clients.connection.dialer import Dialer, over_tcp
    from clients.scenario import runner
    from clients.scenario.files import Scenario
    from gateway.competition.roster import read_tokens

    if (file is not None) + bool(lines) + example != 1:
        raise typer.BadParameter("give one of a file, -c and --example")
    if tcp and address:
        raise typer.BadParameter("give --tcp or --connect, not both")
    with reading(tokens):
        known = {"": token.strip()} | (read_tokens(tokens) if tokens else {})

    async def play(scenario: Scenario) -> None:
        if address:
            dial = over_tcp(tls_ca or tls)
            name = account or ("" if token else runner.DEFAULT_ACCOUNT)
            await runner.run(scenario, lambda: Dialer(address, dial), sys.stdout, form, name, known)
        else:
            async with _fresh_venue(tcp) as dialer:
                await runner.run(scenario, dialer, sys.stdout, form)

    with tempfile.TemporaryDirectory() as folder:
        # The file is read twice, so a pipe needs a copy.
        path = file if file is not None and file.is_file() else Path(folder, "scenario")
        if path != file:
            _copy(file, lines, path)
        with reading(file if path == file else "the scenario"):
            running.run(play(Scenario(path)))


def _copy(file: Path | None, lines: list[str] | None, path: Path) -> None:
    if lines:
        path.write_text("\n".join(lines), "utf-8", "replace")
    elif file is None:
        path.write_bytes(files("clients.scenario").joinpath("example.txt").read_bytes())
    else:
        source = nullcontext(sys.stdin.buffer) if str(file) == "-" else file.open("rb")
        with source as pipe, path.open("wb") as copy:
            shutil.copyfileobj(pipe, copy)


@asynccontextmanager
async def _fresh_venue(tcp: bool) -> AsyncIterator[Callable[[], "Dialer"]]:
    from msgspec.structs import replace

    from clients.connection.dialer import Dialer, over_tcp
    from gateway.server.config import open_venue
    from gateway.server.serve import serving
    from protocol.values import MAX_OPEN_ORDERS

    config = open_venue()
    config.server.port, config.server.http, config.journal.memory = 0, False, True
    config.limits = replace(
        config.limits,
        max_account_orders=MAX_OPEN_ORDERS,
        max_open_orders=MAX_OPEN_ORDERS,
        heartbeat_s=3600,  # Both ends stand still together while a pager holds the output.
        idle_timeout_s=86_400,
    )
    async with serving(config, listens=tcp) as served:
        dial = over_tcp() if tcp else lambda factory, host, port: served.gateway.dial(factory)
        yield lambda: Dialer(served.address, dial)
