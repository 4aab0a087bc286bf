"""Reading the lines of a text file, and writing rows to one."""

import io
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal, TextIO

from protocol.tables import MAX_LINE_LENGTH, Lines, content_lines, csv_line
from protocol.text import detect_encoding, printable, printable_json


def read_lines(path: Path) -> Lines:
    """Each line that is neither blank nor a comment, with its number."""
    with path.open("rb") as binary:
        yield from decode_lines(binary)


def decode_lines(binary: "io.BufferedReader[Any]") -> Lines:
    encoding = detect_encoding(binary.peek(4)[:4])
    text = io.TextIOWrapper(binary, encoding, errors="replace")
    yield from content_lines(iter(partial(text.readline, MAX_LINE_LENGTH), ""))


def spelling_for(file: TextIO) -> Callable[[str], str]:
    """Standard output may end on a terminal, so control characters in its CSV are spelled out."""
    return printable if file is sys.stdout or file.isatty() else str


def row_writer(
    file: TextIO, form: Literal["csv", "jsonl"], columns: Iterable[str]
) -> Callable[[Mapping[str, object]], object]:
    if form == "jsonl":
        return lambda row: file.write(printable_json(row) + "\n")
    names, shown = list(columns), spelling_for(file)
    file.write(csv_line(names))
    return lambda row: file.write(csv_line(map(row.get, names), shown))
