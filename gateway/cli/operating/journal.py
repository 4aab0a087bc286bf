"""`tickgate journal`: reading a venue's history. Only `repair` changes it."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

import typer
from msgspec.structs import asdict

from gateway.cli.common.output import print_book, print_fields, print_json, progress
from gateway.cli.common.running import Json, run
from protocol.times import to_iso

if TYPE_CHECKING:
    from gateway.venue.audit import Audit

app = typer.Typer(help="Check, export, replay and repair a journal.", no_args_is_help=True)

Source = Annotated[str, typer.Argument(metavar="DIR", help="A data directory, or a nats:// URL.")]
Kind = Literal["orders", "trades", "reports"]


@contextmanager
def _history(source: str, title: str, strict: bool = False) -> Iterator["Audit"]:
    from gateway.journal.file.disk import Disk
    from gateway.journal.jetstream.location import is_url
    from gateway.venue.audit import Audit

    with ExitStack() as stack:
        folder = Path(source)
        if is_url(source):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            _copy(source, folder, strict)
        yield Audit(Disk(folder), stack.enter_context(progress(title)))


@app.command()
def verify(source: Source, json: Json = False) -> None:
    """Check every record and snapshot, and print the state hash."""
    with _history(source, "Verifying", strict=True) as history:
        verified = history.verify()
    if json:
        print_json(verified)
    else:
        print_fields(asdict(verified))


@app.command()
def export(
    source: Source,
    kind: Annotated[Kind | None, typer.Option(help="Only these, to standard output.")] = None,
    form: Annotated[Literal["csv", "jsonl"], typer.Option("--format")] = "csv",
    out: Annotated[Path | None, typer.Option(help="The folder: ./tickgate-export.")] = None,
) -> None:
    """Write the orders, trades and reports."""
    from clients.formats.files import row_writer
    from gateway.cli.operating.export import COLUMNS, private_file, rows

    folder = None if kind and not out else out or Path("tickgate-export")
    with _history(source, "Exporting") as history, ExitStack() as stack:
        writers = {}
        for name in [kind] if kind else COLUMNS:
            file = sys.stdout
            if folder is not None:
                file = stack.enter_context(private_file(folder / f"{name}.{form}"))
            writers[name] = row_writer(file, form, COLUMNS[name])
        if history.venue.number:
            first = history.venue.engine.commands + 1
            print(f"The journal has kept the history from command {first} on.", file=sys.stderr)
        for name, row in rows(history, writers.keys()):
            writers[name](row)
    if folder is not None:
        print(f"Wrote {', '.join(str(folder / f'{name}.{form}') for name in writers)}")


@app.command()
def replay(
    source: Source,
    until: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The venue's Nth command. Else its last.")
    ] = None,
    symbol: Annotated[str, typer.Option(help="One instrument, not all.")] = "",
    depth: Annotated[int, typer.Option(min=0, help="Levels a side; 0 for all.")] = 10,
    json: Json = False,
) -> None:
    """Show the book as it stood after any command."""
    from clients.connection import convert
    from clients.connection.scale import Scale
    from protocol.replies import Depth
    from protocol.requests import GetDepth

    with _history(source, "Replaying") as history:
        venue = history.until(until)
    engine = venue.engine
    instruments, books = engine.instruments(), {}
    for name in [symbol.upper()] if symbol else instruments:
        parts = cast(list[Depth], engine.query(GetDepth(0, name, depth)))
        scale = Scale(instruments[name])
        books[name] = {
            "bids": convert.levels(scale, [level for part in parts for level in part.bids]),
            "asks": convert.levels(scale, [level for part in parts for level in part.asks]),
        }
    if json:
        print_json({"command": engine.commands, "time": engine.now, "books": books})
        return
    print(f"After command {engine.commands}, at {to_iso(engine.now)}")
    for name, book in books.items():
        print(f"\n{name}")
        print_book(book["bids"], book["asks"])


@app.command()
def copy(
    url: Annotated[str, typer.Argument(help="A nats:// URL.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new data directory.")],
) -> None:
    """Copy a venue on NATS into a data directory, as a backup or to run it alone."""
    _copy(url, folder, strict=False)


def _copy(url: str, folder: Path, strict: bool) -> None:
    """A damaged snapshot is an error if `strict`, and is otherwise left out with a warning."""
    from gateway.journal.errors import JournalError
    from gateway.journal.file.disk import Disk
    from gateway.journal.jetstream.location import need_nats

    need_nats()
    from gateway.journal.jetstream.migration import copy_to_directory
    from gateway.venue.recovery import VenueMachine

    damage = run(copy_to_directory(url, Disk(folder), VenueMachine()))
    if damage and strict:
        raise JournalError("; ".join(damage))
    for text in damage:
        print(f"warning: {text}; passing over it", file=sys.stderr)


@app.command()
def repair(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A data directory.")],
    accept_loss: Annotated[
        bool, typer.Option("--accept-loss", help="Do it. Otherwise it only shows the plan.")
    ] = False,
) -> None:
    """Go on from a damaged directory: keep what is sound, and set the rest aside."""
    from gateway.journal.file.directory import need_journal
    from gateway.journal.file.disk import Disk, disk_errors
    from gateway.journal.file.repair import Repair
    from gateway.venue.recovery import VenueMachine

    if not folder.is_dir():
        raise typer.BadParameter("this is no data directory", param_hint="DIR")
    disk = Disk(folder)
    with disk_errors(disk, "repair the journal"), ExitStack() as stack:
        need_journal(disk)
        disk.lock()
        stack.callback(disk.unlock)
        plan = Repair(disk, VenueMachine(1, 1))
        if not plan.problems:
            print(f"{folder} needs no repair.")
            return
        print(*plan.problems, sep="\n")
        print(f"The venue can go on from record {plan.last_record}. Anything later is given up.")
        if plan.known_record > plan.last_record:
            print(f"It had reached at least record {plan.known_record}.")
        if plan.first_record > 1:
            print(f"Its history will start at record {plan.first_record}.")
        if not accept_loss:
            print("Nothing has been changed. To go on, run this again with --accept-loss.")
            raise typer.Exit(1)
        for name in plan.carry_out():
            print(f"Set aside {disk.describe(name)}")
        print("Repaired. The gateway can be started.")
