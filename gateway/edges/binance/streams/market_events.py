"""Each market stream, as a generator of its events. It first yields once it misses nothing."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any, Final

from gateway.edges.binance.calls.call import Call, now_ms
from gateway.edges.binance.calls.errors import Json
from gateway.edges.binance.calls.pairs import Pair
from gateway.edges.binance.market_data import book, klines, tickers
from protocol.feed import LevelsUpdate, Update
from protocol.history import PastCandle, Span
from protocol.periods import period_start
from protocol.records import Trade
from protocol.requests import GetDepth, Subscribe
from protocol.values import Channel, PriceLevel

Events = AsyncIterator[list[Any]]
Stream = Callable[[Call, Pair], Events]

_TICKER_S: Final = 1.0
_KLINE_S: Final = 0.5
_TICKER_FIELDS: Final = {
    "c": "lastPrice", "o": "openPrice", "h": "highPrice", "l": "lowPrice",
    "v": "volume", "q": "quoteVolume",
}  # fmt: skip
_FULL_TICKER_FIELDS: Final = _TICKER_FIELDS | {
    "p": "priceChange", "P": "priceChangePercent", "w": "weightedAvgPrice",
    "x": "prevClosePrice", "Q": "lastQty",
    "b": "bidPrice", "B": "bidQty", "a": "askPrice", "A": "askQty",
    "O": "openTime", "C": "closeTime", "F": "firstId", "L": "lastId", "n": "count",
}  # fmt: skip


async def _trades(view: Callable[[Pair, Trade], Json], call: Call, pair: Pair) -> Events:
    await _subscribe(call, pair, "trades")
    yield []
    while True:
        for update in await _updates(call):
            if not update.snapshot:
                yield await call.written(update.trades, partial(view, pair))


def _trade(pair: Pair, trade: Trade) -> Json:
    event = _aggregate_trade(pair, trade) | {"e": "trade", "t": trade.trade_id}
    return {name: value for name, value in event.items() if name not in ("a", "f", "l")}


def _aggregate_trade(pair: Pair, trade: Trade) -> Json:
    return _event("aggTrade", pair) | book.aggregate_trade(pair, trade)


async def _depth(period_s: float, call: Call, pair: Pair) -> Events:
    """Its ids are versions of the book, as `lastUpdateId` is. Each event goes on from the last."""
    await _subscribe(call, pair, "l2")
    updates: list[LevelsUpdate] = await _updates(call)
    told = book.update_id(updates[0].version)
    updates = [each for each in updates if not each.snapshot]
    yield []
    while True:
        changes = _Changes()
        changes.add(updates)
        while not changes.version:
            changes.add(await _updates(call))
        with suppress(TimeoutError):
            async with asyncio.timeout(period_s):
                while True:
                    changes.add(await _updates(call))
        while not changes.is_whole:
            changes.add(await _updates(call))
        first, told, updates = told + 1, book.update_id(changes.version), []
        bids = await book.levels(call, pair, sorted(changes.bids.values(), reverse=True))
        asks = await book.levels(call, pair, sorted(changes.asks.values()))
        yield [_event("depthUpdate", pair) | {"U": first, "u": told, "b": bids, "a": asks}]


class _Changes:
    """The latest state of each level that has changed."""

    def __init__(self) -> None:
        self.bids: dict[int, PriceLevel] = {}
        self.asks: dict[int, PriceLevel] = {}
        self.version = 0
        self.is_whole = True

    def add(self, updates: list[LevelsUpdate]) -> None:
        for update in updates:
            if not update.snapshot:
                self.bids |= {level[0]: level for level in update.bids}
                self.asks |= {level[0]: level for level in update.asks}
                self.version, self.is_whole = update.version, update.last


async def _top_levels(count: int, period_s: float, call: Call, pair: Pair) -> Events:
    while True:
        yield [await book.snapshot(call, pair, count)]
        await asyncio.sleep(period_s)


async def _book_ticker(call: Call, pair: Pair) -> Events:
    """The feed says when to look, and only a query gives the version."""
    await _subscribe(call, pair, "best")
    while True:
        await _updates(call)
        best = await call.ask(GetDepth(0, pair.symbol, 1))
        quotes = zip("bBaA", book.quotes(pair, best).values(), strict=True)
        yield [{"u": book.update_id(best.version), "s": pair.name, **dict(quotes)}]


async def _polled(take: Callable[[Call, Pair], Awaitable[Json]], call: Call, pair: Pair) -> Events:
    while True:
        yield [await take(call, pair)]
        await asyncio.sleep(_TICKER_S)


async def _ticker(kind: str, fields: dict[str, str], call: Call, pair: Pair) -> Json:
    (day,) = await tickers.full_days(call, [pair])
    return _event(kind, pair) | {short: day[name] for short, name in fields.items()}


async def _average_price(call: Call, pair: Pair) -> Json:
    average = await tickers.recent_average(call, pair)
    fields = {"i": f"{average['mins']}m", "w": average["price"], "T": average["closeTime"]}
    return _event("avgPrice", pair) | fields


async def _klines(interval: str, call: Call, pair: Pair) -> Events:
    """The open candle whenever it changes, and each candle once more when it has closed."""
    interval_s = klines.INTERVALS[interval]
    since, shown = period_start(now_ms() * 1000, interval_s), None
    while True:
        candles = await klines.unbroken(call, pair, interval_s, Span(since, limit=10))
        events = [_kline(pair, interval, candle, True) for candle in candles[:-1]]
        if candles and candles[-1] != shown:
            since, shown = candles[-1].time, candles[-1]
            events.append(_kline(pair, interval, shown, False))
        yield events
        await asyncio.sleep(_KLINE_S)


def _kline(pair: Pair, interval: str, candle: PastCandle, is_closed: bool) -> Json:
    prices = map(pair.price, (candle.open, candle.high, candle.low, candle.close))
    fields = {
        "t": candle.time // 1000,
        "T": klines.close_time_ms(candle, klines.INTERVALS[interval]),
        "s": pair.name,
        "i": interval,
        **dict(zip("fL", klines.trade_ids(candle), strict=True)),
        **dict(zip("ohlc", prices, strict=True)),
        "v": candle.volume,
        "n": candle.trades,
        "x": is_closed,
        "q": candle.notional,
        **dict(zip("VQ", klines.taker_totals(candle), strict=True)),
        "B": "0",
    }
    return _event("kline", pair) | {"k": fields}


def _event(kind: str, pair: Pair) -> Json:
    return {"e": kind, "E": now_ms(), "s": pair.name}


async def _subscribe(call: Call, pair: Pair, channel: Channel) -> None:
    await call.ask(Subscribe(0, pair.symbol, channel))


async def _updates(call: Call) -> list[Any]:
    """At least one."""
    while True:
        if updates := [
            each for each in await call.client.receive_all() if isinstance(each, Update)
        ]:
            return updates


_SPEEDS_S: Final = {"": 1.0, "@1000ms": 1.0, "@100ms": 0.1}

STREAMS: Final[dict[str, Stream]] = {
    "trade": partial(_trades, _trade),
    "aggTrade": partial(_trades, _aggregate_trade),
    "bookTicker": _book_ticker,
    "ticker": partial(_polled, partial(_ticker, "24hrTicker", _FULL_TICKER_FIELDS)),
    "miniTicker": partial(_polled, partial(_ticker, "24hrMiniTicker", _TICKER_FIELDS)),
    "avgPrice": partial(_polled, _average_price),
    **{f"kline_{interval}": partial(_klines, interval) for interval in klines.INTERVALS},
    **{f"depth{speed}": partial(_depth, period_s) for speed, period_s in _SPEEDS_S.items()},
    **{
        f"depth{count}{speed}": partial(_top_levels, count, period_s)
        for count in (5, 10, 20)
        for speed, period_s in _SPEEDS_S.items()
    },
}
"""By what follows the symbol and its @ in a stream's name."""

STATES: Final = ("bookTicker", "kline")
"""These are silent in a quiet market, so a new listener is given their latest event."""
