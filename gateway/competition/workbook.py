"""The rows of an Excel workbook, as the text that each cell shows."""

import io
import warnings
import zipfile
from decimal import Decimal
from typing import Final

from protocol.tables import Row
from protocol.text import TextError

MAX_UNPACKED_BYTES: Final = 20 * 2**20
MAX_ROWS: Final = 100_000  # Of all its sheets. Empty ones count too.
MAX_COLUMNS: Final = 100

_ZIP: Final = b"PK\x03\x04"
_OLD_OFFICE: Final = b"\xd0\xcf\x11\xe0"  # Also how a workbook with a password starts.
_ADVICE: Final = "save it as .xlsx or CSV, with no password"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def read_sheets(data: bytes) -> dict[str, list[Row]]:
    """The visible sheets that hold anything, by title."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise TextError(f"the workbook holds over {MAX_UNPACKED_BYTES // 2**20} MiB")
        with warnings.catch_warnings(action="ignore"):  # About styles and the like.
            values, written = _cells(data, results=True), _cells(data, results=False)
    except TextError:
        raise
    except Exception:  # openpyxl raises a dozen kinds for a file that it cannot read.
        raise TextError(f"this is not a workbook that can be read: {_ADVICE}") from None
    sheets: dict[str, list[Row]] = {}
    for (title, number), cells in written.items():
        shown = [
            _text(value, cell) for value, cell in zip(values[title, number], cells, strict=True)
        ]
        while shown and not shown[-1]:
            shown.pop()
        if shown:
            sheets.setdefault(title, []).append((number, shown))
    return sheets


def _cells(data: bytes, results: bool) -> dict[tuple[str, int], list[tuple[object, str]]]:
    """Each row's values and their types. A formula gives its stored result, or else itself."""
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)
    rows: dict[tuple[str, int], list[tuple[object, str]]] = {}
    for sheet in (each for each in book.worksheets if each.sheet_state == "visible"):
        sheet.reset_dimensions()  # Some programs state wrong ones.
        for number, row in enumerate(sheet.iter_rows(), 1):
            rows[sheet.title, number] = [(each.value, each.data_type) for each in row[:MAX_COLUMNS]]
            if len(rows) > MAX_ROWS:
                raise TextError(f"the workbook has over {MAX_ROWS:,} rows: copy the list out of it")
    return rows


def _text(result: tuple[object, str], written: tuple[object, str]) -> str:
    """A formula that was never worked out, or that failed, stays a formula: it is not empty."""
    value, kind = result
    if kind == "e" or (value is None and written[1] == "f" and kind != "str"):
        return "=" + str(value or written[0]).removeprefix("=")
    if isinstance(value, float):
        text = format(Decimal(f"{value:.15g}"), "f")  # Excel shows 15 digits, and the rest is dust.
        return text + "0" * (text[-4:-3] == ".")  # So that 1.234 cannot be taken for thousands.
    return "" if value is None else str(value).strip()
