"""Databento's order events (the `mbo` schema), as CSV or in its binary encoding, DBN."""

import io
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Final, NamedTuple

from clients.replay.cells import units, whole
from clients.replay.events import PRICE_DECIMALS, Event, Kind
from protocol.tables import Row, column_name
from protocol.text import TextError
from protocol.times import to_microseconds
from protocol.values import Side

_NO_PRICE: Final = 2**63 - 1
_TIMES: Final = range(10**14, 9 * 10**15)  # In microseconds: from 1973 to 2255.
_LEVELS_ONLY: Final = 64 | 16  # The flags F_TOB and F_MBP.
_MAX_FILLED: Final = 10_000
_NEEDED: Final = ("action", "side", "price", "size", "order_id")
_SIDES: Final[dict[str, Side]] = {"B": "buy", "A": "sell"}
_KINDS: Final = {"A": Kind.ADD, "C": Kind.REDUCE, "M": Kind.MODIFY, "F": Kind.EXECUTE}
_ACTIONS: Final = (*_KINDS, "R", "T", "N")
_SCHEMAS: Final = {
    "bid_px_09": "mbp-10",
    "bid_px_00": "mbp-1, tbbo or bbo",
    "open": "ohlcv",
    "depth": "trades",
    "raw_symbol": "definition",
    "stat_type": "statistics",
}


class _Record(NamedTuple):
    time: int
    publisher: str
    instrument: str
    symbol: str
    action: str
    side: str
    price: int
    size: int
    order: int
    flags: int


def is_header(cells: list[str]) -> bool:
    return any(column_name(cell) in ("ts_event", "ts_recv") for cell in cells)


def read_csv(rows: Iterator[Row], decimal_commas: bool, instrument: str) -> Iterator[Event]:
    return _events(_csv_records(rows, decimal_commas), instrument)


def read_dbn(stream: io.BufferedIOBase, instrument: str) -> Iterator[Event]:
    return _events(_dbn_records(stream), instrument)


def _events(records: Iterator[_Record], wanted: str) -> Iterator[Event]:
    """Of one instrument at one publisher: the first that is `wanted`, or else the first."""
    chosen, passed_over, others = None, 0, dict[str, None]()
    trades = _Trades()
    for record in records:
        book = (record.publisher, record.instrument)
        if chosen is None:
            if wanted.upper() not in ("", record.symbol.upper(), record.instrument):
                passed_over += 1
                if len(others) < 20:
                    others[record.symbol or record.instrument] = None
                continue
            chosen = book
            for _ in range(passed_over):  # Only now, so that the recording starts with its own.
                yield Event(record.time, Kind.NOTHING, skipped="other_instrument")
        if book == chosen:
            yield from trades.events(record)
        else:
            yield Event(record.time, Kind.NOTHING, skipped="other_instrument")
    if chosen is None and others:
        raise TextError(f"it has no instrument {wanted!r:.70}: choose from {', '.join(others)}")
    yield from trades.finish()


class _Trades:
    """A trade is a T, an F for each resting order, and a C or M for what each F took. Here the F
    is the execution, and takes the quantity itself. A T that no F follows was hidden."""

    def __init__(self) -> None:
        self._trade: _Record | None = None  # The latest T, until its next record shows its kind.
        self._aggressor = 0
        self._filled: dict[int, int] = {}  # By order, until its C or M comes.

    def events(self, record: _Record) -> Iterator[Event]:
        if record.flags & _LEVELS_ONLY and record.action == "A":
            raise TextError("this publisher gives price levels, not orders, which is not supported")
        if self._trade is not None:
            yield from self.finish(hidden=record.action != "F")
        if record.action == "T":
            self._trade, self._aggressor = record, record.order
            if len(self._filled) > _MAX_FILLED:
                self._filled.clear()
        else:
            yield self._event(record)

    def finish(self, hidden: bool = True) -> Iterator[Event]:
        trade, self._trade = self._trade, None
        if trade is not None:
            yield Event(trade.time, Kind.NOTHING, skipped="hidden" if hidden else "")

    def _event(self, record: _Record) -> Event:
        action, size, order = record.action, record.size, record.order
        if action == "R":
            return Event(record.time, Kind.CLEAR)
        if action == "N" or (action == "F" and order == self._aggressor != 0):
            return Event(record.time, Kind.NOTHING)
        if action == "F" and (order == 0 or record.side not in _SIDES):
            return Event(record.time, Kind.NOTHING, skipped="hidden")
        if action != "C" and (record.side not in _SIDES or record.price == _NO_PRICE):
            return Event(record.time, Kind.NOTHING, skipped="no_order")
        filled = self._filled.pop(order, 0)
        if action == "F":
            self._filled[order] = filled + size
        elif action == "C" and filled:
            if size < filled:
                self._filled[order] = filled - size
            if (size := size - filled) <= 0:
                return Event(record.time, Kind.NOTHING)
        if size <= 0 and action != "M":
            return Event(record.time, Kind.NOTHING, skipped="no_order")
        side = _SIDES.get(record.side, "buy")
        return Event(record.time, _KINDS[action], str(order), side, size, record.price)


def _csv_records(rows: Iterator[Row], decimal_commas: bool) -> Iterator[_Record]:
    first = next(cells for _, cells in rows if is_header(cells))
    header = [column_name(cell) for cell in first]
    if schema := next((schema for name, schema in _SCHEMAS.items() if name in header), None):
        raise _other_schema(schema)
    if missing := [name for name in _NEEDED if name not in header]:
        raise TextError(f"Databento's mbo schema is needed, and this lacks {', '.join(missing)}")
    width = max(place for place, name in enumerate(header) if name) + 1
    for number, cells in rows:
        try:
            if len(cells) < width and (len(cells), header[width - 1]) != (width - 1, "symbol"):
                raise TextError(f"it has {len(cells)} columns, but the header has {width}")
            if cells != first:  # Files that were joined repeat their header.
                yield _csv_record(dict(zip(header, cells, strict=False)), decimal_commas)
        except TextError as error:
            raise TextError(f"line {number}: {error}") from None


def _csv_record(row: dict[str, str], decimal_commas: bool) -> _Record:
    stamp = row.get("ts_recv") or row.get("ts_event", "")
    action, side = row["action"].upper(), row["side"].upper()
    if action not in _ACTIONS or side not in ("A", "B", "N", ""):
        raise TextError(f"the action must be one of {', '.join(_ACTIONS)}, and the side A, B or N")
    return _Record(
        _time(stamp),
        row.get("publisher_id", ""),
        row.get("instrument_id") or row.get("symbol", ""),
        row.get("symbol", ""),
        action,
        side,
        _price(row["price"], decimal_commas, raw=stamp.isdigit()),
        whole("size", row["size"], decimal_commas),
        whole("order id", row["order_id"], decimal_commas),
        whole("flags", row.get("flags") or "0", decimal_commas),
    )


def _time(cell: str) -> int:
    try:
        if cell.isdigit():
            time = int(cell) // 1000
        else:
            moment = datetime.fromisoformat(cell.upper())
            time = to_microseconds(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    except (ValueError, OverflowError):
        time = 0
    if time not in _TIMES:
        raise TextError(f"the time {cell!r:.40} is neither ISO 8601 nor nanoseconds since 1970")
    return time


def _price(cell: str, decimal_commas: bool, raw: bool) -> int:
    """Databento writes 13.4 as 13.400000000 or as 13400000000, and a spreadsheet turns 13.0 into
    13. So a whole number is in billionths if it is large, and more readily so beside `raw` times.
    """
    if cell.lower() in ("", "nan"):
        return _NO_PRICE
    price = units("price", cell, decimal_commas, PRICE_DECIMALS)
    number, fraction = divmod(price, 10**PRICE_DECIMALS)
    return number if not fraction and abs(number) >= (10**5 if raw else 10**7) else price


def _dbn_records(stream: io.BufferedIOBase) -> Iterator[_Record]:
    try:
        import databento_dbn as dbn
    except ImportError:
        raise TextError("DBN needs Databento's library: pip install 'tickgate[dbn]'") from None

    decoder, symbols = dbn.DBNDecoder(), dict[str, str]()
    while data := stream.read(2**16):
        try:
            decoder.write(data)
            decoded = decoder.decode()
        except (dbn.DBNError, ValueError) as error:
            raise TextError(f"the DBN data is damaged: {error}") from None
        for each in decoded:
            if isinstance(each, dbn.MBOMsg):
                time, instrument = each.ts_recv // 1000, str(each.instrument_id)
                if str(each.action) not in _ACTIONS or time not in _TIMES:
                    raise TextError("the DBN data is damaged: a record has no valid action or time")
                yield _Record(
                    time,
                    str(each.publisher_id),
                    instrument,
                    symbols.get(instrument, ""),
                    str(each.action),
                    str(each.side),
                    each.price,
                    each.size,
                    each.order_id,
                    each.flags,
                )
            elif isinstance(each, dbn.SymbolMappingMsg):
                symbols[str(each.instrument_id)] = each.stype_out_symbol
            elif isinstance(each, dbn.Metadata):
                if each.schema is not None and str(each.schema) != "mbo":
                    raise _other_schema(str(each.schema))
                for symbol, spans in each.mappings.items():
                    symbols |= {span["symbol"]: symbol for span in spans}
    if decoder.buffer():
        raise TextError("the DBN data is cut short")


def _other_schema(name: str) -> TextError:
    return TextError(f"this is Databento's {name} schema, which is not supported: ask it for mbo")
