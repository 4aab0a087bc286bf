"""Where history lacks trades, the engine's own candles take the place of history's."""

from typing import Any, cast

from gateway.engine import HostedEngine
from gateway.history.tables import candles, gaps
from gateway.history.tables.candles import Bar
from gateway.history.tables.database import Database, Symbol
from protocol.decimals import to_units
from protocol.history import DAY_S, Gap
from protocol.periods import period_end, period_start
from protocol.records import Candle
from protocol.replies import CandleList
from protocol.requests import GetCandles


def mend_candles(
    database: Database, engine: HostedEngine, name: str, gap: Gap, last_trade: int
) -> None:
    """The gap is the time in which trades are missing, and it follows the trade `last_trade`.

    Hours reach furthest back, and go first. Each length narrows the gap for the next.
    """
    symbol, (since, until) = database.symbols[name], gap
    interval_s: Any
    for interval_s in reversed(candles.STORED_S[:-1]):
        recent = cast(CandleList, engine.query(GetCandles(0, name, interval_s))[0])
        start, mended = period_start(since, interval_s), []
        for candle in recent.candles:
            if start <= candle.time < until:
                end = period_end(candle.time, interval_s)
                stored = next(candles.read(database, symbol.id, interval_s, candle.time, end), None)
                if stored is None or stored.trades != candle.trades:
                    bar = _bar(candle, symbol, stored, last_trade, has_last_trade=end >= gap[1])
                    candles.write(database, symbol.id, interval_s, bar)
                    mended.append(candle.time)
        if interval_s == candles.STORED_S[-2]:
            _sum_days(database, symbol.id, mended)
        known_from = 0
        if recent.more:
            known_from = recent.candles[0].time if recent.candles else engine.now
        unknown = start, min(known_from, period_end(until - 1, interval_s))
        gaps.add(database, interval_s, symbol.id, unknown)
        if known_from <= start and mended:
            since = max(since, mended[0])
        until = min(until, period_end(mended[-1], interval_s) if mended else known_from)
        if until <= since:
            return


def _bar(
    candle: Candle, symbol: Symbol, stored: Bar | None, last_trade: int, has_last_trade: bool
) -> Bar:
    """The engine's candles have no ids or takers' totals. A stored part may know the ids."""
    first_id = stored.first_trade_id if stored and stored.first_trade_id <= last_trade else 0
    last_id = stored.last_trade_id if stored and has_last_trade else 0
    volume = to_units(candle.volume, symbol.quantity_decimals)
    notional = to_units(candle.notional, symbol.price_decimals + symbol.quantity_decimals)
    prices = candle.open, candle.high, candle.low, candle.close
    totals = candle.trades, volume, notional
    return Bar(candle.time, *prices, first_id, last_id, *totals, knows_takers=False)


def _sum_days(database: Database, symbol: int, hours: list[int]) -> None:
    for day in {period_start(hour, DAY_S) for hour in hours}:
        bars = candles.read(database, symbol, candles.STORED_S[-2], day, period_end(day, DAY_S))
        candles.write(database, symbol, DAY_S, candles.total(day, list(bars)))
