"""Answers from the database. Each says where the rows that it stands for may be missing."""

from typing import Any, Final, cast

from msgspec.structs import replace

from gateway.engine import HostedEngine
from gateway.history.messages import Query
from gateway.history.tables import candles, gaps, orders, rows
from gateway.history.tables.database import Database, Symbol
from gateway.history.tables.index import Found, Index, cut
from protocol import history
from protocol.history import AnyHistoryReply, Gap
from protocol.periods import SECOND_US, period_end, period_start
from protocol.replies import Refusal, TradeList
from protocol.requests import GetTrades
from protocol.values import MAX_INTEGER

_NOBODY: Final = 0  # The id of an account that has no rows.


def answer(
    database: Database, engine: HostedEngine, instruments: orders.Instruments, query: Query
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
        return _trades(database, request, symbol)
    if isinstance(request, history.GetPastCandles):
        return _candles(database, request, symbol)
    return _ticker(database, engine, request, symbol, max(query.now, engine.now))


def _orders(
    database: Database,
    instruments: orders.Instruments,
    request: history.GetPastOrders,
    account: int,
    symbol: Symbol | None,
) -> AnyHistoryReply:
    if isinstance(request.order, int):
        index = Index(database, "orders", "", "id").where("id = ?", request.order)
    elif request.order is not None:
        index = Index(database, "orders", "orders_by_client_id", "id")
        index.where("client_id > '' AND client_id = ?", request.order)
    else:
        index = Index(database, "orders", f"orders_by_{'symbol' if symbol else 'account'}", "id")
    found = _of(index, account, symbol).page(request.span, lambda b: orders.read(b, instruments))
    missing = gaps.find(database, "orders", account, database.progress.orders_from)
    is_the_one = isinstance(request.order, int) and found.rows
    return _page(history.PastOrderList, request, found, [] if is_the_one else missing)


def _fills(
    database: Database, request: history.GetFills, account: int, symbol: Symbol | None
) -> AnyHistoryReply:
    missing = gaps.find(database, "fills", account, database.progress.trades_from)
    if request.order_id is None:
        name = f"fills_by_{'symbol' if symbol else 'account'}"
        index = _of(Index(database, "fills", name, "sequence"), account, symbol)
    else:
        select = "SELECT time FROM orders WHERE id = ? AND account = ?"
        for (placed,) in database.execute(select, (request.order_id, account)):
            missing = gaps.within(missing, placed, None)
        index = Index(database, "fills", "fills_by_order", "sequence")
        index.where("order_id = ?", request.order_id)
        select = "SELECT account, symbol FROM fills WHERE order_id = ? LIMIT 1"
        owner = database.execute(select, (request.order_id,)).fetchone()  # One speaks for all.
        if owner is None or owner[0] != account or (symbol and owner[1] != symbol.id):
            return _page(history.FillList, request, Found([], False, 0, MAX_INTEGER), missing)
    if request.first_trade_id is not None:
        index.start_at("id", 2 * request.first_trade_id)
    return _page(history.FillList, request, index.page(request.span, rows.read_fill), missing)


def _trades(database: Database, request: history.GetPastTrades, symbol: Symbol) -> AnyHistoryReply:
    index, span = Index(database, "fills", "trades_by_symbol", "id"), request.span
    index.where(f"{rows.TRADES} AND symbol = ?", symbol.id)
    after, before = (key and 2 * key for key in (span.after, span.before))
    found = index.page(replace(span, after=after, before=before), rows.read_trade)
    missing = gaps.find(database, "trades", symbol.id, database.progress.trades_from)
    return _page(history.PastTradeList, request, found, missing, request.symbol)


def _candles(
    database: Database, request: history.GetPastCandles, symbol: Symbol
) -> AnyHistoryReply:
    span, interval_s = request.span, request.interval_s
    start = period_start(span.since or 0, interval_s)
    if span.after is not None:
        start = max(start, period_end(span.after, interval_s))
    before = min(each for each in (span.until, span.before, MAX_INTEGER) if each is not None)
    end = period_end(before - 1, interval_s)
    series = candles.series(database, symbol.id, interval_s, start, end, span.latest)
    found = cut(((bar.time, bar.candle(symbol)) for bar in series), span, start, end)
    missing = _candle_gaps(database, symbol, interval_s)
    return _page(history.PastCandleList, request, found, missing, request.symbol)


def _ticker(
    database: Database, engine: HostedEngine, request: history.GetTicker, symbol: Symbol, now: int
) -> history.Ticker:
    """Where the shorter candles at its start are not all known, it starts with a longer one."""
    since = max(period_start(now, 1) - request.window_s * SECOND_US, 0)
    for shorter_s, longer_s in ((1, 60), (60, 3600)):
        start, end = period_start(since, longer_s), period_end(since - 1, longer_s)
        if gaps.within(_candle_gaps(database, symbol, shorter_s), start, end):
            since = start
    bar = candles.window(database, symbol.id, since)
    missing = _candle_gaps(database, symbol, 3600)
    knows_close = not gaps.within(missing, since - 1, since)
    last = cast(TradeList, engine.query(GetTrades(0, request.symbol, 1))[0]).trades
    return history.Ticker(
        request.request,
        True,
        request.symbol,
        since,
        now,
        None if bar is None else bar.candle(symbol),
        candles.close_before(database, symbol.id, since) if knows_close else None,
        next(iter(last), None),
        gaps.complete_from(gaps.within(missing, since, None)),
    )


def _candle_gaps(database: Database, symbol: Symbol, interval_s: int) -> list[Gap]:
    """As whole periods. Days are sums of hours, and have their gaps."""
    stored_s = min(candles.stored_interval(interval_s), 3600)
    kept_from = candles.kept_from(database.progress.trades_from, stored_s)
    return gaps.merged(
        (max(period_start(since, interval_s), 0), period_end(until - 1, interval_s))
        for since, until in gaps.find(database, stored_s, symbol.id, kept_from)
    )


def _page(
    kind: Any, request: Any, found: Found[Any], missing: list[Gap], *symbol: str
) -> AnyHistoryReply:
    """`complete_from` is the same on every page of a span, while `gaps` are this page's own."""
    start = gaps.complete_from(gaps.within(missing, request.span.since, request.span.until))
    own = gaps.within(missing, found.since, found.until)
    page: AnyHistoryReply = kind(request.request, True, found.more, start, *symbol, found.rows, own)
    return page


def _of(index: Index, account: int, symbol: Symbol | None) -> Index:
    index.where("account = ?", account)
    return index if symbol is None else index.where("symbol = ?", symbol.id)
