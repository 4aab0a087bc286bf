"""LOBSTER's message and order book files, which hold Nasdaq's order flow to a given depth."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time, tzinfo
from itertools import chain
from typing import Final

from clients.replay.cells import units, whole
from clients.replay.events import PRICE_DECIMALS, Event, Kind, VendorBook
from protocol.history import DAY_S
from protocol.tables import Row
from protocol.text import TextError
from protocol.times import to_microseconds

UNDATED: Final = date(2000, 1, 3)  # A Monday, so that a schedule of weekdays applies.

_PRICE_UNIT: Final[int] = 10 ** (PRICE_DECIMALS - 4)
_NO_LEVEL: Final = 9_999_999_999
_KINDS: Final = {1: Kind.ADD, 2: Kind.REDUCE, 3: Kind.DELETE, 4: Kind.EXECUTE}
_SKIPPED: Final = {5: "hidden", 6: "auction", 7: "halt"}
_HEADINGS: Final = {
    "time": "time.*|sec.*",
    "type": "(event|message|order)?type|event",
    "order id": "(order)?(id|ref.*)|order",
    "size": "size|shares|quantity|qty|volume",
    "price": "price",
    "side": "side|(trade)?direction",
}
_COLUMNS: Final = ", ".join(_HEADINGS)


def midnight(name: str, zone: tzinfo) -> datetime:
    """The rows have only times of day. The date is in the name that LOBSTER gave the file."""
    day = UNDATED
    if dated := re.search(r"(19[7-9]|2[01][0-9])[0-9]-[0-9]{2}-[0-9]{2}", name):
        with suppress(ValueError):
            day = date.fromisoformat(dated[0])
    return datetime.combine(day, time(), zone)


def read_messages(rows: Iterator[Row], decimal_commas: bool, midnight: datetime) -> Iterator[Event]:
    header, rows = _past_header(rows, f"no LOBSTER message ({_COLUMNS}) or Databento mbo header")
    places = _find(header, list(_HEADINGS.values()))
    # Counted back from noon, so that the times hold on a day when the clocks changed at night.
    start = to_microseconds(midnight.replace(hour=12)) - DAY_S // 2 * 10**6
    for number, cells in rows:
        try:
            yield _event(_pick(cells, places) if places else cells, decimal_commas, start)
        except TextError as error:
            raise TextError(f"line {number}: {error}") from None


def read_book(rows: Iterator[Row], decimal_commas: bool) -> Iterator[VendorBook]:
    header, rows = _past_header(rows, "no row of a LOBSTER order book")
    places = _find_levels(header)
    for number, cells in rows:
        try:
            yield _levels(_pick(cells, places) if places else cells, decimal_commas)
        except TextError as error:
            raise TextError(f"line {number}: {error}") from None


def _past_header(rows: Iterator[Row], missing: str) -> tuple[list[str], Iterator[Row]]:
    """Whatever comes before the first row of numbers is a title or a header."""
    header: list[str] = []
    for number, cells in rows:
        if sum(re.fullmatch(r"[-+]?[0-9][-+0-9.,eE\s']*", cell) is not None for cell in cells) >= 3:
            return header, chain([(number, cells)], rows)
        header = [re.sub(r"[^a-z0-9]|\(.*\)", "", cell.lower()) for cell in cells]
    raise TextError(f"there is {missing} here")


def _find(header: list[str], patterns: list[str]) -> list[int]:
    """Where the header has each column. Empty if it lacks one: LOBSTER's own order then holds."""
    places = [
        next((place for place, name in enumerate(header) if re.fullmatch(pattern, name)), -1)
        for pattern in patterns
    ]
    return [] if -1 in places else places


def _find_levels(header: list[str]) -> list[int]:
    columns: list[list[int]] = [[], [], [], []]  # Ask prices, ask sizes, bid prices, bid sizes.
    for place, name in enumerate(header):
        if side := re.search("(ask|sell|offer)|bid|buy", name):
            is_size = re.search("size|sz|vol|qty|quantity", name) is not None
            columns[(0 if side[1] else 2) + is_size].append(place)
    if len({len(column) for column in columns}) > 1:
        return []
    return [place for level in zip(*columns, strict=True) for place in level]


def _pick(cells: list[str], places: list[int]) -> list[str]:
    return [cells[place] for place in places if place < len(cells)]


def _event(cells: list[str], decimal_commas: bool, midnight: int) -> Event:
    if len(cells) < len(_HEADINGS):
        raise TextError(f"a LOBSTER message has the columns {_COLUMNS}: is this the message file?")
    try:
        seconds = float(cells[0])
        kind, order, size, price, side = map(int, cells[1:6])
    except ValueError:
        seconds = units("time in seconds", cells[0], decimal_commas, 18) / 1e18
        named = zip(list(_HEADINGS)[1:], cells[1:], strict=False)
        kind, order, size, price, side = (whole(*each, decimal_commas) for each in named)
    if not 1 <= kind <= 7 or (side not in (1, -1) and kind in _KINDS):
        raise TextError("the type must be 1 to 7 and the side 1 or -1: is this the message file?")
    if not 0 <= seconds < 2 * DAY_S:
        raise TextError(f"the time is {cells[0]:.40}, but must be in seconds after midnight")
    moment = midnight + round(seconds * 1e9) // 1000
    if kind in _SKIPPED:
        return Event(moment, Kind.NOTHING, skipped=_SKIPPED[kind])
    if size <= 0 or price <= 0:
        raise TextError("the size and the price must be above zero")
    return Event(
        moment, _KINDS[kind], str(order), "buy" if side > 0 else "sell", size, price * _PRICE_UNIT
    )


def _levels(cells: list[str], decimal_commas: bool) -> VendorBook:
    while not cells[-1]:
        cells.pop()
    if len(cells) % 4:
        raise TextError(
            "each level has an ask price and size and a bid price and size: "
            "is this the order book file?"
        )
    numbers = [whole("price or size", cell, decimal_commas) for cell in cells]
    asks, bids = (
        {
            price * _PRICE_UNIT: size
            for price, size in zip(numbers[first::4], numbers[first + 1 :: 4], strict=True)
            if size > 0 and 0 < price < _NO_LEVEL
        }
        for first in (0, 2)
    )
    return VendorBook(len(cells) // 4, bids, asks)
