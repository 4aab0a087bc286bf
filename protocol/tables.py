"""Lines and tables, read as people and spreadsheets save them, and written safely.

All here works on text. The caller reads and writes the files.
"""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Final

from protocol.text import TextError, safe_cell

MAX_LINE_LENGTH: Final = 65_536
SAMPLED_LINES: Final = 50  # Enough to tell the delimiter and to get past any title.

Lines = Iterator[tuple[int, str]]
Row = tuple[int, list[str]]
"""A line number and the cells on it."""

_UNDECODED: Final = re.compile("[\udc80-\udcff\ufffd\0]")
_INVISIBLE: Final = re.compile("[\ufeff\u200b\x1a]")
_DECLARED: Final = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_SPREADSHEET_ERROR: Final = re.compile(r"#(DIV/0!|N/A|NAME\?|NUM!|REF!|VALUE!)")
_YES: Final = ("yes", "y", "true", "1", "x")
_NO: Final = ("no", "n", "false", "0")


def content_lines(lines: Iterable[str]) -> Lines:
    """Each line that is neither blank nor a comment, with its number."""
    for number, line in enumerate(lines, 1):
        if len(line) >= MAX_LINE_LENGTH:
            raise TextError(f"line {number} is longer than {MAX_LINE_LENGTH} characters")
        if not line.isascii() or "\x1a" in line or "\0" in line:
            line = _INVISIBLE.sub("", line)
            if _UNDECODED.search(line.partition("#")[0]):
                raise TextError(f"line {number} is not UTF-8 or UTF-16 text: save it as UTF-8")
        if line.strip() and not ("#" in line and _is_comment(line.lstrip())):
            yield number, line.rstrip("\n")


def _is_comment(text: str) -> bool:
    return text[:1] == "#" and not _SPREADSHEET_ERROR.match(text)


class Table:
    """A file of delimited rows. Its `delimiter` is empty if it has none."""

    def __init__(
        self,
        source: Callable[[], Lines] | Lines,
        delimits: Callable[[str, str], bool] = str.__contains__,
    ) -> None:
        """`delimits` says whether a line shows that a character is the delimiter. A table made
        of lines gives its rows only once. To read it again, give a function that makes them."""
        lines = source() if callable(source) else source
        first = list(islice(lines, SAMPLED_LINES))
        self._source = source if callable(source) else chain(first, lines)
        sample = [line for _, line in first]
        declared = _DECLARED.match(sample[0]) if sample else None
        votes = {mark: sum(delimits(line, mark) for line in sample) for mark in "\t;|,"}
        best = next(mark for mark in votes if 2 * votes[mark] >= max(votes.values()))
        self.delimiter = declared[1] if declared else best if votes[best] else ""
        self.decimal_commas = self.delimiter == ";"
        self._declared = declared is not None

    def rows(self) -> Iterator[Row]:
        """Each row that holds something, its cells stripped of spaces."""
        delimiter = self.delimiter or ","
        source = self._source() if callable(self._source) else self._source
        lines = islice(source, self._declared, None)
        for number, line in lines:
            if '"' in line:
                pieces = _quoted_row(number, line, lines)
                cells = next(csv.reader(pieces, delimiter=delimiter, skipinitialspace=True))
            else:
                cells = line.split(delimiter)
            cells = list(map(str.strip, cells))
            if any(cells) and not _is_comment(cells[0]):
                yield number, cells


def _quoted_row(number: int, line: str, later: Lines) -> Iterator[str]:
    """A reader takes more than the first line only while a quoted cell is open."""
    size = 0
    for piece in chain([line], (text for _, text in later)):
        if (size := size + len(piece) + 1) > MAX_LINE_LENGTH:
            break
        yield piece + "\n"
    raise TextError(f"line {number} opens a quotation mark that is never closed")


def column_name(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.strip().lower())


def by_column(number: int, header: Sequence[str], cells: Sequence[str]) -> dict[str, str]:
    """The cells that hold something."""
    if any(cell for index, cell in enumerate(cells) if not any(header[index : index + 1])):
        raise TextError(f"line {number} has a value in a column with no heading")
    return {name: cell for name, cell in zip(header, cells, strict=False) if cell}


def is_yes(cell: str) -> bool:
    if cell.lower() not in _YES + _NO:
        raise TextError(f"{cell!r:.70} is neither yes nor no")
    return cell.lower() in _YES


def csv_line(cells: Iterable[object], shown: Callable[[str], str] = str) -> str:
    """One row, with no cell that a spreadsheet takes for a formula. `shown` may respell a cell."""
    line: str = _write_row([shown(safe_cell(cell)) for cell in cells])
    return line


class _Line:
    """Ends each row with a bare newline. A `csv.writer` told to do that itself would leave a
    carriage return in a cell unquoted, where it starts a new row."""

    def write(self, row: str) -> str:
        return row.removesuffix("\r\n") + "\n"


_write_row: Final = csv.writer(_Line()).writerow  # It returns what `write` does.
