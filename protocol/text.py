"""Text files as people save them, and users' text made safe to show."""

import codecs
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Final

import msgspec

_MARKS: Final = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GROUPED: Final = re.compile(
    r"([+-]?[1-9][0-9]{0,2})(?P<gap>[,.' \u00a0\u202f\u2019])([0-9]{3}(?:(?P=gap)[0-9]{3})*)"
    r"(?:(?!(?P=gap))[.,]([0-9]+))?"
)
_TINY: Final = re.compile(r"[+-]?[0-9]{1,40}(?:[.,][0-9]{1,40})?[eE]-[0-9]{1,2}")
_FORMULA: Final = re.compile(
    r"(?!-[0-9]+(\.[0-9]+)?\Z)(\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n])"
)


class TextError(ValueError):
    """A file cannot be read as it stands. The message names the line and the cause."""


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Put a file's name on the mistakes found in it."""
    try:
        yield
    except TextError as error:
        raise TextError(f"{name}: {error}") from None


def detect_encoding(opening: bytes) -> str:
    """The encoding that a file's first four bytes show. An unmarked one is taken for UTF-8."""
    for mark, encoding in _MARKS:
        if opening.startswith(mark):
            return encoding
    if opening[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if opening[:1] == b"\0" else "utf-8-sig"


def decode_text(data: bytes) -> str:
    """The file's text, with no byte-order mark and with every line ending in a line feed."""
    encoding = detect_encoding(data[:4])
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise TextError(f"line {line} is not UTF-8 or UTF-16 text: save it as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def printable(text: str) -> str:
    """With nothing in it that a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def printable_json(value: object) -> str:
    """JSON that reads back exactly, with nothing in it that a terminal would obey."""
    text = msgspec.json.encode(value).decode()
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else json.dumps(each)[1:-1] for each in text)


def safe_cell(value: object) -> str:
    """A CSV cell that no spreadsheet takes for a formula."""
    text = "" if value is None else str(value)
    return f"'{text}" if _FORMULA.match(text) else text


def plain_number(text: str, decimal_commas: bool = False) -> str:
    """Respell a number such as 100,50, 1,234.50 or 1E-08 with a point and no grouping.

    1,000 could be one or a thousand, and so could 1.000 in a file that has `decimal_commas`.
    A positive exponent stays, since a spreadsheet writes one where it has dropped digits.
    """
    text = text.strip()
    if _TINY.fullmatch(text):
        return f"{Decimal(text.replace(',', '.')):f}"
    grouped = _GROUPED.fullmatch(text)
    if grouped is None:
        return text.replace(",", ".") if text.count(",") == 1 and "." not in text else text
    head, gap, groups, fraction = grouped.groups()
    if gap in ",." and fraction is None and len(groups) == 3:
        if gap == "." and not decimal_commas:
            return text
        small = f"{head}.{groups}".rstrip("0").rstrip(".")
        if not small.endswith(groups):
            raise TextError(f"{text!r} is ambiguous: write {head}{groups} or {small}")
        raise TextError(f"{text!r} is ambiguous: write {head}{groups} or {small}0")
    return head + groups.replace(gap, "") + (f".{fraction}" if fraction else "")
