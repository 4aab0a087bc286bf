"""Answers from the database. Each reads one page through an index, however much is stored."""

from itertools import islice
from typing import Any, Final, TypeVar

from msgspec.msgpack import Decoder
from msgspec.structs import replace

from gateway.history import candles, orders
from gateway.history.candles import SECOND_US
from gateway.history.database import Database, Symbol, unpack
from gateway.history.messages import Query
from protocol import history
from protocol.history import AnyHistoryReply, Span
from protocol.records import Trade
from protocol.replies import Refusal
from protocol.reports import Fill
from protocol.values import MAX_INTEGER

Row = TypeVar("Row")

_FILL: Final = Decoder(Fill).decode
_NOBODY: Final = 0  # The id of an account that has no rows.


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
        self._low, self._high = 0, 2 * MAX_INTEGER + 2

    def where(self, condition: str, *values: object) -> "Index":
        self._filters.append(condition)
        self._values += values
        return self

    def start_at(self, column: str, value: int) -> None:
        self._low = self._first_key(column, value)

    def page(self, span: Span) -> tuple[bool, list[bytes]]:
        if span.after is not None:
            self._low = max(self._low, span.after + 1)
        if span.before is not None:
            self._high = min(self._high, span.before)
        if span.since is not None:
            self.start_at("time", span.since)
        if span.until is not None:
            self._high = self._first_key("time", span.until)
        rows = self._select("body", self._low, self._high, span.latest, span.limit + 1)
        return _cut([unpack(body) for (body,) in rows], span)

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
            row = self._select(columns, middle, high, False, 1)
            if row and row[0][1] < value:
                low = row[0][0] + 1
            else:
                high = middle
        return low

    def _select(self, columns: str, low: int, high: int, backwards: bool, limit: int) -> list[Any]:
        key, order = self._key, "DESC" if backwards else "ASC"
        where = " AND ".join([*self._filters, f"{key} >= ? AND {key} < ?"])
        select = (
            f"SELECT {columns} FROM {self._source} WHERE {where} ORDER BY {key} {order} LIMIT ?"
        )
        return self._database.execute(select, (*self._values, low, high, limit)).fetchall()


def answer(
    database: Database, instruments: orders.Instruments, query: Query, now: int
) -> AnyHistoryReply | Refusal:
    request, account = query.request, database.accounts.get(query.account, _NOBODY)
    symbol = database.symbols.get(request.symbol or "")
    if request.symbol is not None and symbol is None:
        text = f"there is no instrument {request.symbol!r}"
        return Refusal(request.request, True, "unknown_symbol", text)
    if isinstance(request, history.GetPastOrders):
        return _orders(database, instruments, request, account, symbol)
    if isinstance(request, history.GetFills):
        return _fills(database, request, account, symbol)
    assert symbol is not None
    if isinstance(request, history.GetPastTrades):
        more, trades = _trades(database, symbol, request.span)
        start = max(database.progress.gap_until, database.progress.trades_from)
        return history.PastTradeList(request.request, True, more, start, request.symbol, trades)
    if isinstance(request, history.GetPastCandles):
        return _candles(database, request, symbol)
    return _ticker(database, request, symbol, now)


def _orders(
    database: Database,
    instruments: orders.Instruments,
    request: history.GetPastOrders,
    account: int,
    symbol: Symbol | None,
) -> history.PastOrderList:
    if isinstance(request.order, int):
        index = Index(database, "orders", "", "id").where("id = ?", request.order)
    elif request.order is not None:
        index = Index(database, "orders", "orders_by_client_id", "id")
        index.where("client_id > '' AND client_id = ?", request.order)
    else:
        index = Index(database, "orders", f"orders_by_{'symbol' if symbol else 'account'}", "id")
    more, bodies = _of(index, account, symbol).page(request.span)
    start = max(database.progress.gap_until, database.progress.orders_from)
    rows = [orders.read(body, instruments) for body in bodies]
    return history.PastOrderList(request.request, True, more, start, rows)


def _fills(
    database: Database, request: history.GetFills, account: int, symbol: Symbol | None
) -> history.FillList:
    start = max(database.progress.gap_until, database.progress.trades_from)
    if request.order_id is None:
        name = f"fills_by_{'symbol' if symbol else 'account'}"
        index = _of(Index(database, "fills", name, "sequence"), account, symbol)
    else:
        index = Index(database, "fills", "fills_by_order", "sequence")
        index.where("order_id = ?", request.order_id)
        select = "SELECT account, symbol FROM fills WHERE order_id = ? LIMIT 1"
        owner = database.execute(select, (request.order_id,)).fetchone()  # One speaks for all.
        if owner is None or owner[0] != account or (symbol and owner[1] != symbol.id):
            return history.FillList(request.request, True, False, start, [])
    if request.first_trade_id is not None:
        index.start_at("id", 2 * request.first_trade_id)
    more, bodies = index.page(request.span)
    return history.FillList(request.request, True, more, start, list(map(_FILL, bodies)))


def _trades(database: Database, symbol: Symbol, span: Span) -> tuple[bool, list[Trade]]:
    index = Index(database, "fills", "trades_by_symbol", "id")
    index.where("id % 2 = 0 AND symbol = ?", symbol.id)
    after, before = (key and 2 * key for key in (span.after, span.before))
    more, bodies = index.page(replace(span, after=after, before=before))
    return more, [_trade(_FILL(body)) for body in bodies]


def _trade(taker: Fill) -> Trade:
    side = taker.side if taker.liquidity == "taker" else None
    order_ids = taker.order_id, taker.other_order_id
    return Trade(taker.trade_id, taker.time, taker.price, taker.quantity, side, *order_ids)


def _candles(
    database: Database, request: history.GetPastCandles, symbol: Symbol
) -> history.PastCandleList:
    span, interval_s, progress = request.span, request.interval_s, database.progress
    start = candles.period_start(span.since or 0, interval_s)
    if span.after is not None:
        start = max(start, candles.period_end(span.after, interval_s))
    before = min(each for each in (span.until, span.before, MAX_INTEGER) if each is not None)
    end = candles.period_end(before - 1, interval_s)
    series = candles.series(database, symbol.id, interval_s, start, end, span.latest)
    more, bars = _cut(list(islice(series, span.limit + 1)), span)
    whole_from = max(progress.gap_until, candles.kept_from(progress.trades_from, interval_s))
    rows = [bar.candle(symbol) for bar in bars]
    return history.PastCandleList(request.request, True, more, whole_from, request.symbol, rows)


def _ticker(
    database: Database, request: history.GetTicker, symbol: Symbol, now: int
) -> history.Ticker:
    since = max(candles.period_start(now, 1) - request.window_s * SECOND_US, 0)
    for finer_s, coarser_s in ((1, 60), (60, 3600)):
        if since < candles.kept_from(database.progress.trades_from, finer_s):
            since = candles.period_start(since, coarser_s)
    bar = candles.window(database, symbol.id, since)
    _, last = _trades(database, symbol, Span(limit=1, latest=True))
    return history.Ticker(
        request.request,
        True,
        request.symbol,
        since,
        now,
        None if bar is None else bar.candle(symbol),
        candles.close_before(database, symbol.id, since),
        next(iter(last), None),
    )


def _of(index: Index, account: int, symbol: Symbol | None) -> Index:
    index.where("account = ?", account)
    return index if symbol is None else index.where("symbol = ?", symbol.id)


def _cut(rows: list[Row], span: Span) -> tuple[bool, list[Row]]:
    """From one row more than the limit, as they were read, to a page that is oldest first."""
    return len(rows) > span.limit, rows[: span.limit][:: -1 if span.latest else 1]
