"""The `tickgate` command: the one place where the gateway and the clients meet.

Its packages follow the panels of `--help`. Each command imports what it needs when it runs, so
that the others start quickly.
"""

import gc
import os
import sys
from typing import Annotated, NoReturn

import typer

from gateway.cli.common.help import RootGroup
from gateway.cli.competition import commands as competition
from gateway.cli.driving import backtest, bots, replay, scenario
from gateway.cli.measuring import load
from gateway.cli.operating import admin, demo, journal, serve
from gateway.cli.trading import history, orders
from gateway.log import log_to_stderr
from protocol.text import printable

app = typer.Typer(
    cls=RootGroup,
    help="A fast, durable exchange that starts with one command. Try `tickgate demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (demo, serve, orders, history, competition, scenario, bots, replay, backtest, load):
    app.add_typer(module.app)
admin.app.add_typer(competition.admin_app)
app.add_typer(admin.app, name="admin", rich_help_panel="Run a venue")
app.add_typer(journal.app, name="journal", rich_help_panel="Run a venue")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        from gateway import native

        print(f"tickgate {version('tickgate')} ({native.engine_kind()} engine)")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    gc.freeze()  # Collecting among the imported modules would take a tenth of a short command.
    log_to_stderr()
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        try:
            app(prog_name="tickgate")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # As after `| head`.
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except Exception as error:
        from clients import TickgateError
        from gateway.engine import Refused
        from gateway.journal.errors import JournalError
        from gateway.server.config import ConfigError
        from protocol.text import TextError

        if not isinstance(error, TickgateError | Refused | JournalError | ConfigError | TextError):
            raise
        _fail(error.problem if isinstance(error, TickgateError) else str(error))


def _fail(text: str) -> NoReturn:
    sys.exit(f"error: {printable(text)}")
