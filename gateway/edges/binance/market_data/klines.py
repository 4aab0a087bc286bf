"""Candles. History has none for a period without trades, where Binance has a flat one."""

from collections.abc import Iterator
from typing import Any, Final

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.call import Call, now_ms
from gateway.edges.binance.calls.errors import BinanceError
from gateway.edges.binance.calls.pairs import Pair
from protocol.history import GetPastCandles, Interval, PastCandle, Span
from protocol.periods import period_end, period_start

INTERVALS: Final[dict[str, Interval]] = {
    "1s": 1, "1m": 60, "3m": 180, "5m": 300, "15m": 900, "30m": 1800,
    "1h": 3600, "2h": 7200, "4h": 14_400, "6h": 21_600, "8h": 28_800, "12h": 43_200,
    "1d": 86_400, "3d": 259_200, "1w": 604_800, "1M": 2_592_000,
}  # fmt: skip


async def klines(call: Call) -> list[Any]:
    pair = call.pair()
    interval_s = call.parameters.choice("interval", INTERVALS, reason=errors.BAD_INTERVAL)
    if (call.parameters.get("timeZone") or "0").strip("+-0:"):
        raise BinanceError(errors.UNSUPPORTED, "candles start by UTC, so timeZone can only be 0")
    candles = await unbroken(call, pair, interval_s, call.span())
    return await call.written(candles, lambda candle: _row(pair, candle, interval_s))


async def unbroken(call: Call, pair: Pair, interval_s: Interval, span: Span) -> list[PastCandle]:
    """A candle for each period that starts within the span, from the first trade until now.
    The periods in a gap are left out, and so are those between a gap and the next trade."""
    now = max(now_ms() * 1000, call.client.welcome.clock)
    until = min(span.until or now + 1, now + 1)
    await call.turns.take(span.limit // 4)
    if span.since is None:
        since = until
        for _ in range(span.limit):
            since = max(period_start(max(since - 1, 0), interval_s), 0)
    elif span.since >= until:
        return []
    else:
        since = period_end(span.since - 1, interval_s) if span.since else 0
    candles: list[PastCandle] = []
    while since < until and len(candles) < span.limit:
        rest = Span(since, until, limit=span.limit - len(candles))
        some, since = await _up_to_gap(call, pair, interval_s, rest)
        candles += some
    return candles


async def _up_to_gap(
    call: Call, pair: Pair, interval_s: Interval, span: Span
) -> tuple[list[PastCandle], int]:
    """The span's candles up to its first gap, and the time at which that gap ends."""
    assert span.since is not None and span.until is not None
    last_before = Span(until=span.since, limit=1, latest=True)
    earlier, page = await call.ask_each(
        [GetPastCandles(0, pair.symbol, interval_s, each) for each in (last_before, span)]
    )
    until, resumes = page.gaps[0] if page.gaps else (span.until, span.until)
    start, close = page.candles[0].time if page.candles else span.until, 0
    if earlier.candles and earlier.candles[0].time >= earlier.complete_from:
        start, close = span.since, earlier.candles[0].close
    elif earlier.complete_from and span.since < min(start, until):
        call.note_gaps([(span.since, min(start, until))])
    await call.turns.take(span.limit // 4)
    traded = {candle.time: candle for candle in page.candles}
    candles = []
    for time in _periods(start, until, interval_s, span.limit):
        candles.append(traded.get(time) or flat(pair, time, close))
        close = candles[-1].close
    if len(candles) < span.limit:
        call.note_gaps(page.gaps[:1])
    return candles, resumes


def taker_totals(candle: PastCandle) -> tuple[str, str]:
    """Clients parse them as numbers, so one that is not known is the number that says so."""
    return candle.taker_buy_volume or "NaN", candle.taker_buy_notional or "NaN"


def trade_ids(candle: PastCandle) -> tuple[int, int]:
    return candle.first_trade_id or -1, candle.last_trade_id or -1


def flat(pair: Pair, time: int, price: int) -> PastCandle:
    volume, notional = pair.quantity(0), pair.value(0, 0)
    return PastCandle(
        time, price, price, price, price, volume, notional, 0, volume, notional, -1, -1
    )


def close_time_ms(candle: PastCandle, interval_s: int) -> int:
    return period_end(candle.time, interval_s) // 1000 - 1


def _periods(start: int, until: int, interval_s: int, limit: int) -> Iterator[int]:
    for _ in range(limit):
        if start >= until:
            return
        yield start
        start = period_end(start, interval_s)


def _row(pair: Pair, candle: PastCandle, interval_s: int) -> list[object]:
    return [
        candle.time // 1000,
        *map(pair.price, (candle.open, candle.high, candle.low, candle.close)),
        candle.volume,
        close_time_ms(candle, interval_s),
        candle.notional,
        candle.trades,
        *taker_totals(candle),
        "0",
    ]
