"""`tickgate backtest`: unchanged bots against a real venue, on a virtual clock."""

import os
import re
import subprocess
import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Final

import typer

from gateway.cli.common.durations import duration_flag
from gateway.cli.common.output import print_json, print_table, progress
from gateway.cli.common.running import Json
from gateway.cli.driving.replay import Book, Instrument
from protocol.durations import read_seconds
from protocol.text import TextError, printable

if TYPE_CHECKING:
    from gateway.backtest.bots.program import Program
    from gateway.backtest.results.figures import Results
    from gateway.server.config import Config

app = typer.Typer()

_HOUSE_S: Final = 300.0
_MAX_DELAY_S: Final = 1.0  # With more, a login would time out.
_MAX_SECONDS: Final = 366 * 86_400


def _seconds(text: str) -> float:
    if (seconds := read_seconds(text)) > _MAX_SECONDS:
        raise TextError("it may be a year at most")
    return seconds


def _time(meaning: str) -> object:
    return duration_flag(meaning, _seconds)


@app.command(rich_help_panel="Drive a market")
def backtest(
    bots: Annotated[list[Path], typer.Argument(help="Python programs that use the SDK.")],
    flow: Annotated[
        Path | None, typer.Option(help="Recorded order flow, in place of the house traders.")
    ] = None,
    book: Book = None,
    instrument: Instrument = "",
    symbol: Annotated[
        list[str] | None,
        typer.Option(help="Where the market trades; else what the bots name, or the first listed."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the house, the network and the bots' chance.")] = 0,
    duration: Annotated[float | None, _time("5m with the house, else the whole flow.")] = None,
    config: Annotated[
        Path | None, typer.Option(help="A venue's file, for fees and limits.")
    ] = None,
    latency: Annotated[float, _time("Between a bot and the venue, each way.")] = "100us",  # type: ignore[assignment]
    jitter: Annotated[float | None, _time("The most that chance adds to the latency.")] = None,
    cuts: Annotated[float | None, _time("Cut each connection this often, on average.")] = None,
    patience: Annotated[float, _time("Stop a bot that computes this long; 0 for never.")] = "10s",  # type: ignore[assignment]
    report: Annotated[Path | None, typer.Option(help="Write charts to this HTML file.")] = None,
    json: Json = False,
) -> None:
    """Run bots against recorded or simulated trading, with the same result every time."""
    if flow is None and (book or instrument):
        raise typer.BadParameter("--book and --instrument need --flow")
    if flow is not None and len(symbol or ()) > 1:
        raise typer.BadParameter("a flow trades one --symbol")
    if duration == 0:
        raise typer.BadParameter("--duration must be above 0")
    if latency + (jitter or 0) > _MAX_DELAY_S:
        raise typer.BadParameter(f"--latency and --jitter may add up to {_MAX_DELAY_S:g}s at most")
    if report is not None:
        _check_report(report, [*bots, flow, book, config])
    _fix_hashes()

    from zoneinfo import ZoneInfo

    from clients.replay.recording import Recording
    from gateway.backtest.bots.program import BotFailed, Program
    from gateway.backtest.connections import Faults
    from gateway.backtest.markets import HouseMarket, MarketFlow, RecordedMarket
    from gateway.backtest.results.page import render
    from gateway.backtest.run import Backtest
    from gateway.backtest.venue import read_config

    programs, settings = [Program(path) for path in bots], read_config(config)
    symbols = _symbols(settings, symbol or _named_by(flow, programs), programs)
    zone = ZoneInfo(settings.venue.time_zone)
    report = report and report.absolute()  # A bot may change the directory.
    with ExitStack() as stack:
        market: MarketFlow
        if flow is None:
            market = HouseMarket(settings, symbols, seed, duration or _HOUSE_S)
        else:
            recording = stack.enter_context(Recording(flow, book, instrument, zone))
            market = RecordedMarket(recording, symbols[0], duration)
        stack.enter_context(redirect_stdout(sys.stderr if json else sys.stdout))
        show = stack.enter_context(progress("Backtesting"))
        faults = Faults(latency, jitter or 0, cuts or 0)
        try:
            results = Backtest(settings, market, programs, faults, seed).run(patience, show)
        except BotFailed as failure:
            sys.exit(f"{failure.details}error: {printable(str(failure))}")
    if json:
        _print_json(results)
    else:
        print(results.headline(zone), end="\n\n")
        print_table(results.HEADINGS, results.rows(), "No bot logged in to an account.")
        if notes := results.notes():
            print("", *map(printable, notes), sep="\n")
    if report is not None:
        title = f"Backtest of {', '.join(printable(path.name) for path in bots)}"
        report.write_text(render(results, title, zone), "utf-8")


def _fix_hashes() -> None:
    """The order of a set of strings depends on a seed that Python takes as it starts."""
    if os.environ.get("PYTHONHASHSEED") != "0":
        command = [sys.executable, *sys.orig_argv[1:]]
        environment = os.environ | {"PYTHONHASHSEED": "0"}
        if sys.platform == "win32":  # Its exec would not wait.
            sys.exit(subprocess.call(command, env=environment))
        os.execve(sys.executable, command, environment)


def _check_report(report: Path, inputs: list[Path | None]) -> None:
    """Before the run, so that a long one is not wasted."""
    if report.is_dir() or not os.access(report if report.exists() else report.parent, os.W_OK):
        raise typer.BadParameter(f"cannot write the report to {report}")
    if report.suffix == ".py" or report.resolve() in [each.resolve() for each in inputs if each]:
        raise typer.BadParameter(f"--report would overwrite {report}: name an HTML file")


def _symbols(config: "Config", typed: list[str], programs: list["Program"]) -> list[str]:
    """One that was typed and is not listed yet is listed, with the usual tick and lot."""
    from gateway.server.config import ConfigError, InstrumentConfig

    symbols = list(dict.fromkeys(each.upper() for each in typed))
    for symbol in symbols:
        config.instruments.setdefault(symbol, InstrumentConfig())
    if not config.instruments:
        raise ConfigError("instruments: there are none, so add one or give --symbol")
    named = [symbol for symbol in config.instruments if _is_quoted(symbol, programs)]
    return symbols or list(config.house.prices) or named or [next(iter(config.instruments))]


def _named_by(flow: Path | None, programs: list["Program"]) -> list[str]:
    """The symbol that a file's name starts with, as LOBSTER's do, if a bot names it too."""
    found = flow and re.match(r"[A-Z]{1,8}(?=[_.])", flow.name)
    return [found[0]] if found and _is_quoted(found[0], programs) else []


def _is_quoted(symbol: str, programs: list["Program"]) -> bool:
    quoted = rb"['\"]%b['\"]" % re.escape(symbol.encode())
    return any(re.search(quoted, program.source) for program in programs)


def _print_json(results: "Results") -> None:
    shown = ("start", "end", "currency", "symbols", "trades", "cuts", "flow")
    accounts = {name: account.figures for name, account in results.accounts.items()}
    print_json({"accounts": accounts} | {name: getattr(results, name) for name in shown})
