"""Last prices, and the trading of a rolling window."""

import re
from decimal import Decimal
from typing import Any, Final

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.call import Call
from gateway.edges.binance.calls.errors import BinanceError, Json
from gateway.edges.binance.calls.pairs import Pair
from gateway.edges.binance.market_data import book, klines
from protocol.history import DAY_S, WEEK_S, GetTicker, Ticker
from protocol.requests import GetDepth, GetStatistics

AVERAGE_MINUTES: Final = 5

_WINDOW: Final = re.compile("([1-9][0-9]?)([mhd])")
_UNITS_S: Final = {"m": 60, "h": 3600, "d": DAY_S}
_IS_FULL: Final = {"FULL": True, "MINI": False}


async def last_price(call: Call) -> Any:
    pairs = call.pairs()
    replies = await call.ask_each([GetStatistics(0, pair.symbol) for pair in pairs])
    return call.one_or_all(
        [
            {"symbol": pair.name, "price": pair.price(reply.statistics.last_price)}
            for pair, reply in zip(pairs, replies, strict=True)
        ]
    )


async def last_day(call: Call) -> Any:
    if call.parameters.choice("type", _IS_FULL, "FULL"):
        return call.one_or_all(await full_days(call, call.pairs()))
    return await rolling(call)


async def full_days(call: Call, pairs: list[Pair]) -> list[Json]:
    tickers = await _tickers(call, pairs, DAY_S)
    tops = await call.ask_each([GetDepth(0, pair.symbol, 1) for pair in pairs])
    days = []
    async for some in call.in_turns(list(zip(pairs, tickers, tops, strict=True))):
        for pair, ticker, best in some:
            last = {
                "prevClosePrice": pair.price(ticker.previous_close),
                "lastQty": pair.quantity(ticker.last_trade.quantity if ticker.last_trade else 0),
            }
            days.append(_window(pair, ticker, True) | last | book.quotes(pair, best))
    return days


async def rolling(call: Call) -> Any:
    pairs, is_full = call.pairs(), call.parameters.choice("type", _IS_FULL, "FULL")
    size = _WINDOW.fullmatch(call.parameters.get("windowSize") or "1d")
    if size is None or (window_s := int(size[1]) * _UNITS_S[size[2]]) > WEEK_S:
        raise BinanceError(errors.BAD_VALUE.about("windowSize"), "it is from 1m to 7d")
    tickers = await _tickers(call, pairs, window_s)
    rows = list(zip(pairs, tickers, strict=True))
    return call.one_or_all(await call.written(rows, lambda row: _window(*row, is_full)))


async def average_price(call: Call) -> Json:
    return await recent_average(call, call.pair())


async def recent_average(call: Call, pair: Pair) -> Json:
    (ticker,) = await _tickers(call, [pair], 60 * AVERAGE_MINUTES)
    return {
        "mins": AVERAGE_MINUTES,
        "price": _average(pair, ticker),
        "closeTime": ticker.last_trade.time // 1000 if ticker.last_trade else 0,
    }


async def _tickers(call: Call, pairs: list[Pair], window_s: int) -> list[Ticker]:
    tickers = await call.ask_each([GetTicker(0, pair.symbol, window_s) for pair in pairs])
    if partial := [each for each in tickers if each.complete_from]:
        ends = [each.complete_from for each in partial]
        call.note_gaps([(min(each.since for each in partial), max(ends))])
    return tickers


def _last_price(ticker: Ticker) -> int:
    return ticker.last_trade.price if ticker.last_trade else 0


def _window(pair: Pair, ticker: Ticker, is_full: bool) -> Json:
    """With no trade in it, every price is that of the last trade before."""
    candle = ticker.candle or klines.flat(pair, ticker.since, _last_price(ticker))
    first_id, last_id = klines.trade_ids(candle)
    window = {
        "symbol": pair.name,
        "openPrice": pair.price(candle.open),
        "highPrice": pair.price(candle.high),
        "lowPrice": pair.price(candle.low),
        "lastPrice": pair.price(candle.close),
        "volume": candle.volume,
        "quoteVolume": candle.notional,
        "openTime": ticker.since // 1000,
        "closeTime": ticker.until // 1000,
        "firstId": first_id,
        "lastId": last_id,
        "count": candle.trades,
    }
    if is_full:
        change = candle.close - candle.open
        window["priceChange"] = pair.price(change)
        window["priceChangePercent"] = f"{Decimal(100 * change) / (candle.open or 1):.3f}"
        window["weightedAvgPrice"] = _average(pair, ticker)
    return window


def _average(pair: Pair, ticker: Ticker) -> str:
    if ticker.candle is None:
        return pair.price(_last_price(ticker))
    average = Decimal(ticker.candle.notional) / Decimal(ticker.candle.volume)
    return f"{average:.{pair.asset_decimals}f}"
