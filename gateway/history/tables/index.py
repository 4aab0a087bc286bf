"""Reads one page of rows through an index, however much is stored."""

from collections.abc import Callable, Iterator
from sqlite3 import Cursor
from typing import Any, Final, Generic, NamedTuple, TypeVar

from gateway.history.tables.database import Database, unpack
from protocol.codec import encode
from protocol.framing import MAX_OUTBOUND_BYTES
from protocol.history import Span
from protocol.values import MAX_INTEGER

Row = TypeVar("Row")

PAGE_BYTES: Final = MAX_OUTBOUND_BYTES - 4096  # Of rows. The rest of a reply is far smaller.
_END: Final = 2 * MAX_INTEGER + 2  # Beyond every key.


class Found(NamedTuple, Generic[Row]):
    """Rows, oldest first, and the times that the page stands for: a missing row that would have
    been on this page lies from `since` up to `until`."""

    rows: list[Row]
    more: bool
    since: int
    until: int


def cut(rows: Iterator[tuple[int, Row]], span: Span, since: int, until: int) -> Found[Row]:
    """A page from rows with their times, in the order in which they are read. It ends at the
    span's limit, or sooner if a frame would not hold it."""
    kept: list[Row] = []
    size = reached = 0
    for time, row in rows:
        size += len(encode(row))
        if len(kept) == span.limit or (kept and size > PAGE_BYTES):
            if span.latest:
                return Found(kept[::-1], True, max(since, reached), until)
            return Found(kept, True, since, min(until, reached + 1))
        kept.append(row)
        reached = time
    return Found(kept[::-1] if span.latest else kept, False, since, until)


class Index:
    """The rows of one table that match a filter, in the order of `key`.

    Times and ids rise with the key, so bisection finds them and they need no index of their own.
    """

    def __init__(self, database: Database, table: str, index: str, key: str) -> None:
        self._database = database
        self._source = f"{table} INDEXED BY {index}" if index else f"{table} NOT INDEXED"
        self._key = key
        self._filters: list[str] = []
        self._values: list[Any] = []
        self._low, self._high = 0, _END

    def where(self, condition: str, *values: object) -> "Index":
        self._filters.append(condition)
        self._values += values
        return self

    def start_at(self, column: str, value: int) -> None:
        self._low = self._first_key(column, value)

    def page(self, span: Span, read: Callable[[bytes], Row]) -> Found[Row]:
        if span.after is not None:
            self._low = max(self._low, span.after + 1)
        if span.before is not None:
            self._high = min(self._high, span.before)
        if span.since is not None:
            self.start_at("time", span.since)
        if span.until is not None:
            self._high = self._first_key("time", span.until)
        before = self._select("time", 0, self._low, True, 1).fetchone()
        beyond = self._select("time", self._high, _END, False, 1).fetchone()
        since = max(span.since or 0, before[0] if before else 0)
        until = beyond[0] + 1 if beyond else MAX_INTEGER
        until = until if span.until is None else min(until, span.until)
        rows = self._select("time, body", self._low, self._high, span.latest, span.limit + 1)
        return cut(((time, read(unpack(body))) for time, body in rows), span, since, until)

    def _first_key(self, column: str, value: int) -> int:
        """The rows from this key on are those whose column has reached the value."""
        low, high, columns = self._low, self._high, f"{self._key}, {column}"
        for key, found in self._select(columns, low, high, True, 1):
            if found < value:
                return int(key) + 1
            high = key
            break
        else:
            return low
        while low < high:
            middle = (low + high) // 2
            row = self._select(columns, middle, high, False, 1).fetchone()
            if row and row[1] < value:
                low = row[0] + 1
            else:
                high = middle
        return low

    def _select(self, columns: str, low: int, high: int, backwards: bool, limit: int) -> Cursor:
        key, order = self._key, "DESC" if backwards else "ASC"
        where = " AND ".join([*self._filters, f"{key} >= ? AND {key} < ?"])
        select = (
            f"SELECT {columns} FROM {self._source} WHERE {where} ORDER BY {key} {order} LIMIT ?"
        )
        return self._database.execute(select, (*self._values, low, high, limit))
