"""A file of order flow, in whichever format its content shows."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import UTC, tzinfo
from itertools import chain, islice
from pathlib import Path
from typing import Final, Self

from clients.formats.files import decode_lines
from clients.replay import databento, lobster
from clients.replay.compression import InputFile
from clients.replay.events import Event, VendorBook
from protocol.tables import SAMPLED_LINES, Table
from protocol.text import TextError, reading

_SUPPORTED: Final = "LOBSTER's messages or Databento's mbo (CSV or DBN), plain or gzip, xz or zstd"
_UNSUPPORTED: Final = {
    "an Excel workbook": rb"\xd0\xcf\x11\xe0|PK\x03\x04.*(\[Content_Types\]|xl/|docProps/|_rels/)",
    "a zip archive": rb"PK[\x03\x05][\x04\x06]",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!",
    "a tar archive": rb".{257}ustar",
    "compressed with bzip2": rb"BZh[1-9]",
    "compressed with LZ4": rb"\x04\x22\x4d\x18",
    "Parquet": rb"PAR1",
    "Arrow (Feather)": rb"ARROW1|FEA1",
    "HDF5": rb"\x89HDF",
    "a NumPy array": rb"\x93NUMPY",
    "a pickle": rb"\x80[\x02-\x05]",
    "an SQLite database": rb"SQLite format",
    "a packet capture (pcap)": rb"\xd4\xc3\xb2\xa1|\x4d\x3c\xb2\xa1|\xa1\xb2|\x0a\x0d\x0d\x0a",
    "Nasdaq's binary ITCH": rb"\x00\x0cS",
    "a FIX log": rb"[^\n]*8=FIXT?\.",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"',
    "HTML or XML": rb"(\xef\xbb\xbf)?\s*<[!?a-zA-Z]",
}


class Recording:
    """Its events can be read once. A mistake in a file is a `TextError` that names the file.

    `book` is LOBSTER's order book file, and `zone` that of its times of day. `instrument` chooses
    among those of a Databento file.
    """

    def __init__(
        self, path: Path, book: Path | None = None, instrument: str = "", zone: tzinfo = UTC
    ) -> None:
        self.complete = True  # Whether the file tells of every order that leaves the book.
        self._path = path
        with ExitStack() as self._files:
            with reading(path):
                self._source = self._open(path)
                events = self._read(instrument, zone)
                first = next(events, None)
                if first is None:
                    raise TextError("there are no order events in it")
                if book is not None and self.complete:
                    raise TextError("--book is for LOBSTER: Databento's mbo holds the whole book")
            self.start = first.time
            self._events = self._named(chain([first], events))
            if book is not None:
                self._events = _with_levels(self._events, self._read_book(book), book)
            self._files = self._files.pop_all()

    def __iter__(self) -> Iterator[Event]:
        return self._events

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def share_read(self) -> float:
        return self._source.share_read()

    def _open(self, path: Path) -> InputFile:
        source = self._files.enter_context(closing(InputFile(path)))
        for name, mark in _UNSUPPORTED.items():
            if re.match(mark, source.opening, re.DOTALL):
                raise TextError(f"this is {name}, which is not supported: give {_SUPPORTED}")
        return source

    def _read(self, instrument: str, zone: tzinfo) -> Iterator[Event]:
        if self._source.opening.startswith(b"DBN"):
            return databento.read_dbn(self._source.stream, instrument)
        table = Table(decode_lines(self._source.stream))
        rest = table.rows()
        sample = list(islice(rest, SAMPLED_LINES))
        rows = chain(sample, rest)
        if any(databento.is_header(cells) for _, cells in sample):
            return databento.read_csv(rows, table.decimal_commas, instrument)
        if instrument:
            raise TextError("--instrument is for Databento: a LOBSTER file holds only one")
        self.complete = False
        midnight = lobster.midnight(self._path.name, zone)
        return lobster.read_messages(rows, table.decimal_commas, midnight)

    def _read_book(self, book: Path) -> Iterator[VendorBook]:
        with reading(book):
            table = Table(decode_lines(self._open(book).stream))
            yield from lobster.read_book(table.rows(), table.decimal_commas)

    def _named(self, events: Iterator[Event]) -> Iterator[Event]:
        with reading(self._path):
            yield from events


def _with_levels(
    events: Iterator[Event], rows: Iterator[VendorBook], book: Path
) -> Iterator[Event]:
    for count, event in enumerate(events):
        event.levels = next(rows, None)
        if event.levels is None:
            raise TextError(f"{book}: it ends after {count:,} rows, but needs one for each message")
        yield event
