"""What commands print: tables for people, JSON for programs, and progress on a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import zip_longest
from time import monotonic
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from protocol.text import printable, printable_json
from protocol.times import to_iso


def print_json(value: object) -> None:
    print(printable_json(_plain(value)), flush=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], empty: str = "") -> None:
    """Columns are never cut short or wrapped, so that a name or a number can be copied whole."""
    lines = [[cell(value) for value in row] for row in rows]
    if not lines:
        print(empty)
        return
    lines = [list(headings), *lines] if headings else lines
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *rest in lines:
        cells = (text.rjust(width) for text, width in zip(rest, widths[1:], strict=True))
        print(first.ljust(widths[0]), *cells, sep="  ")


def print_fields(fields: Mapping[str, object]) -> None:
    print_table((), [(name.replace("_", " "), value) for name, value in fields.items()])


def print_rows(found: list[Any], columns: tuple[str, ...], as_json: bool, empty: str) -> None:
    if as_json:
        print_json(found)
        return
    rows = [
        [to_iso(each.time) if name == "time" else getattr(each, name) for name in columns]
        for each in found
    ]
    print_table([name.replace("_", " ") for name in columns], rows, empty)


def print_book(bids: Sequence[Sequence[object]], asks: Sequence[Sequence[object]]) -> None:
    pairs = zip_longest(bids, asks, fillvalue=(None, None, None))
    headings = ("orders", "quantity", "bid", "ask", "quantity", "orders")
    print_table(headings, [(*bid[::-1], *ask) for bid, ask in pairs], "the book is empty")


def cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None or value == "" else printable(str(_plain(value)))


@contextmanager
def progress(title: str) -> Iterator[Callable[..., None]]:
    """Gives a function that takes the share done and a note. Off a terminal it prints a line
    every few seconds."""
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    on_terminal = sys.stderr.isatty()
    pause_s = 0.25 if on_terminal else 3
    bar = Progress(
        *Progress.get_default_columns(),
        TextColumn("{task.fields[note]}"),
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,  # Its thread would take the interpreter from a measurement.
        redirect_stdout=False,
    )
    task, shown_s = bar.add_task(title, total=1, note=""), monotonic()

    def show(share: float, note: str = "") -> None:
        nonlocal shown_s
        if monotonic() - shown_s >= pause_s:
            shown_s = monotonic()
            if on_terminal:
                bar.start()
                bar.update(task, completed=share, note=note, refresh=True)
            else:
                print(f"{title}: {share:.0%} {note}".rstrip(), file=sys.stderr)

    try:
        yield show
    finally:
        if on_terminal:
            bar.stop()


def _plain(value: object) -> object:
    """Decimals as exact strings with no exponent, and named tuples by their names."""
    if isinstance(value, Decimal):
        return format(value, "f")
    if isinstance(value, Struct):
        return _plain(asdict(value))
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return _plain(value._asdict())
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value
