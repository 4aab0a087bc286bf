"""Starting a gateway, and writing its configuration."""

import secrets
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.common.running import run
from gateway.limits import MAX_EDGE_WORKERS
from protocol.tokens import hash_token, new_token

if TYPE_CHECKING:
    from gateway.server.config import Config

app = typer.Typer()

Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="For bots: 61665, or 0 for any free port.")
]
HttpPort = Annotated[
    int | None,
    typer.Option(min=0, max=65535, help="For HTTP and the dashboard: the next after --port."),
]
FixPort = Annotated[
    int | None, typer.Option(min=0, max=65535, help="For FIX 4.4, which is off unless given.")
]
EdgeWorkers = Annotated[
    int | None,
    typer.Option(
        min=0,
        max=MAX_EDGE_WORKERS,
        help="Processes that share the HTTP port: 1. With 0, all edges run in the core's process.",
    ),
]
Memory = Annotated[bool, typer.Option("--memory", help="Store nothing.")]
NoSync = Annotated[
    bool, typer.Option("--no-sync", help="Survive a crash of the process, but not of the machine.")
]


@app.command(rich_help_panel="Run a venue")
def serve(
    config_file: Annotated[
        Path | None, typer.Option("--config", help="Without one: an open venue on loopback.")
    ] = None,
    host: Annotated[str | None, typer.Option(help="Where to listen: 127.0.0.1.")] = None,
    port: Port = None,
    http_port: HttpPort = None,
    fix_port: FixPort = None,
    edge_workers: EdgeWorkers = None,
    no_http: Annotated[bool, typer.Option("--no-http", help="Serve bots only.")] = False,
    data: Annotated[Path | None, typer.Option(help="The directory: ./tickgate-data.")] = None,
    memory: Memory = False,
    no_sync: NoSync = False,
    no_history: Annotated[
        bool, typer.Option("--no-history", help="Keep no past orders, fills or candles.")
    ] = False,
    url: Annotated[
        str,
        typer.Option(
            "--journal",
            envvar="TICKGATE_JOURNAL",
            metavar="nats://HOST:PORT,…",
            help="Share the journal with other gateways.",
            rich_help_panel="Cluster",
        ),
    ] = "",
    follow_only: Annotated[
        bool, typer.Option("--follow-only", help="Never lead.", rich_help_panel="Cluster")
    ] = False,
    advertise: Annotated[
        str,
        typer.Option(metavar="HOST:PORT", help="Where bots reach it.", rich_help_panel="Cluster"),
    ] = "",
) -> None:
    """Run a gateway until Ctrl-C."""
    from gateway.server.config import open_venue
    from gateway.server.config_file import load

    if memory and (data or no_sync):
        raise typer.BadParameter("--memory stores nothing, so it goes with no --data or --no-sync")
    config = open_venue() if config_file is None else load(config_file)
    server, journal = config.server, config.journal
    server.host = server.host if host is None else host
    server.port = server.port if port is None else port
    server.http_port = server.http_port if http_port is None else http_port
    server.http = (server.http or http_port is not None) and not no_http
    server.edge_workers = server.edge_workers if edge_workers is None else edge_workers
    config.fix.port = config.fix.port if fix_port is None else fix_port
    journal.data = str(data or journal.data)
    journal.memory = memory or (journal.memory and data is None)
    journal.sync = journal.sync and not no_sync
    config.history.enabled = config.history.enabled and not no_history
    journal.url = url or journal.url
    journal.follow_only = follow_only or journal.follow_only
    server.advertise = advertise or server.advertise
    run(serve_until_stopped(config))


async def serve_until_stopped(config: "Config", advice: Callable[[str], str] | None = None) -> None:
    """`advice` is given the address, and is printed below the start-up line."""
    from gateway.server.serve import serving, settle_garbage

    async with serving(config, as_command=True) as served:
        settle_garbage()
        print(served.banner(), *([advice(served.address)] if advice else []), sep="\n", flush=True)
        await served.until_stopping()


@app.command(rich_help_panel="Run a venue")
def init(
    file: Annotated[Path, typer.Argument()] = Path("tickgate.toml"),
    competition: Annotated[
        bool, typer.Option("--competition", help="With house traders, and rules that keep it fair.")
    ] = False,
) -> None:
    """Write a commented configuration with new tokens, and show them once."""
    names = ("operator",) if competition else ("operator", "alice", "bob")
    tokens = {name: new_token() for name in names}
    kind = "competition" if competition else "template"
    template = files("gateway.server").joinpath(f"{kind}.toml").read_text("utf-8")
    hashes = {name: hash_token(each) for name, each in tokens.items()}
    file.touch(0o600, exist_ok=False)
    file.write_text(template.format(**hashes, seed=secrets.token_hex(16)), "utf-8")
    print(f"Wrote {file}. It holds only the hashes of these tokens, so keep them now:\n")
    for name, each in tokens.items():
        print(f"  {name:8}  {each}")
    print(f"\nStart it with: tickgate serve --config {file}")
    if competition:
        print("Then open its dashboard, and sign in with the operator's token.")


@app.command(rich_help_panel="Run a venue")
def token() -> None:
    """Make a token, and its hash for a configuration file."""
    made = new_token()
    print(f'token: {made}\ntoken_hash = "{hash_token(made)}"')
