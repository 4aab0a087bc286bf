"""Candles. Seconds, minutes, hours and days are stored, and any other period is a sum of those."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Final

from msgspec import Struct, json
from msgspec.structs import replace

from gateway.history.tables.database import Database, Symbol, pack, unpack
from protocol.decimals import to_short_text, to_text
from protocol.history import DAY_S, PastCandle
from protocol.periods import SECOND_US, period_end, period_start
from protocol.reports import Fill

STORED_S: Final = (1, 60, 3600, DAY_S)
MINUTES_KEPT_US: Final = 30 * DAY_S * SECOND_US  # Beyond the oldest trade that is kept.

_WHERE: Final = "FROM candles WHERE symbol = ? AND interval_s = ?"


class Bar(Struct, array_like=True, gc=False):
    """A candle in units. It is stored as JSON, whose integers may pass 64 bits as the sums do."""

    time: int
    open: int
    high: int
    low: int
    close: int
    first_trade_id: int
    last_trade_id: int
    trades: int = 0
    volume: int = 0
    notional: int = 0
    taker_buy_volume: int = 0
    taker_buy_notional: int = 0
    knows_takers: bool = True

    def extend(self, later: "Bar") -> None:
        self.high = max(self.high, later.high)
        self.low = min(self.low, later.low)
        self.close = later.close
        self.last_trade_id = later.last_trade_id
        self.trades += later.trades
        self.volume += later.volume
        self.notional += later.notional
        self.taker_buy_volume += later.taker_buy_volume
        self.taker_buy_notional += later.taker_buy_notional
        self.knows_takers &= later.knows_takers

    def candle(self, symbol: Symbol) -> PastCandle:
        decimals = symbol.quantity_decimals
        return PastCandle(
            self.time,
            self.open,
            self.high,
            self.low,
            self.close,
            to_text(self.volume, decimals),
            _money(self.notional, symbol),
            self.trades,
            to_text(self.taker_buy_volume, decimals) if self.knows_takers else "",
            _money(self.taker_buy_notional, symbol) if self.knows_takers else "",
            self.first_trade_id,
            self.last_trade_id,
        )


_decode: Final = json.Decoder(Bar).decode


def stored_interval(interval_s: int) -> int:
    """The longest that this one is a sum of."""
    return max(each for each in STORED_S if interval_s % each == 0)


def add_trades(database: Database, trades: list[Fill]) -> None:
    """Each is its taker's fill. They are in order, and follow all that are stored."""
    by_symbol: dict[str, list[Fill]] = defaultdict(list)
    for trade in trades:
        by_symbol[trade.symbol].append(trade)
    for name, own in by_symbol.items():
        symbol = database.symbols[name].id
        seconds = groupby(own, lambda trade: trade.time // SECOND_US)
        bars = [_bar(second * SECOND_US, list(group)) for second, group in seconds]
        for interval_s in STORED_S:
            bars = list(_grouped(bars, interval_s))
            for bar in bars:
                begun = read(database, symbol, interval_s, bar.time, bar.time + 1)
                write(database, symbol, interval_s, total(bar.time, [*begun, bar]))


def write(database: Database, symbol: int, interval_s: int, bar: Bar) -> None:
    row = symbol, interval_s, bar.time, pack(json.encode(bar))
    database.execute("REPLACE INTO candles VALUES (?, ?, ?, ?)", row)


def drop_before(database: Database, time: int) -> None:
    """As the trades before this time go."""
    for interval_s in STORED_S[:2]:
        start = kept_from(time, interval_s)
        rows = [(symbol.id, interval_s, start) for symbol in database.symbols.values()]
        database.executemany(f"DELETE {_WHERE} AND time < ?", rows)


def drop_after(database: Database, time: int) -> None:
    """As the clock is reset to this time."""
    database.execute("DELETE FROM candles WHERE time > ?", (time,))


def kept_from(trades_from: int, interval_s: int) -> int:
    """The start of the oldest candle that retention leaves whole."""
    stored_s = stored_interval(interval_s)
    if stored_s > 60:
        return 0
    start = trades_from if stored_s == 1 else trades_from - MINUTES_KEPT_US
    return max(period_start(start, stored_s * 60), 0)


def series(
    database: Database, symbol: int, interval_s: int, start: int, end: int, backwards: bool
) -> Iterator[Bar]:
    """The bars between two ends of periods. Each is read only when it is asked for."""
    stored = read(database, symbol, stored_interval(interval_s), start, end, backwards)
    return _grouped(stored, interval_s, backwards)


def window(database: Database, symbol: int, start: int) -> Bar | None:
    """All trading from a whole second on: seconds up to a minute, minutes up to an hour, and so
    on, so that it takes a few hundred rows at most."""
    bars: list[Bar] = []
    time = start
    for interval_s, longer_s in zip(STORED_S, (*STORED_S[1:], 0), strict=True):
        end = period_end(time - 1, longer_s) if longer_s else 2**62
        bars += read(database, symbol, interval_s, time, end)
        time = end
    return total(start, bars) if bars else None


def close_before(database: Database, symbol: int, time: int) -> int | None:
    """The last price before a whole second. A longer candle may know a later one, where the
    shorter candles are missing."""
    closes = []
    for interval_s in STORED_S:
        earlier = read(database, symbol, interval_s, 0, period_start(time, interval_s), True)
        if (bar := next(earlier, None)) is not None:
            closes.append((period_end(bar.time, interval_s), interval_s, bar.close))
    return max(closes)[-1] if closes else None


def read(
    database: Database, symbol: int, interval_s: int, start: int, end: int, backwards: bool = False
) -> Iterator[Bar]:
    order = "DESC" if backwards else "ASC"
    select = f"SELECT body {_WHERE} AND time >= ? AND time < ? ORDER BY time {order}"
    rows = database.execute(select, (symbol, interval_s, start, end))
    return (_decode(unpack(body)) for (body,) in rows)


def _grouped(bars: Iterable[Bar], interval_s: int, backwards: bool = False) -> Iterator[Bar]:
    for start, group in groupby(bars, lambda bar: period_start(bar.time, interval_s)):
        yield total(start, list(group)[:: -1 if backwards else 1])


def total(time: int, bars: list[Bar]) -> Bar:
    whole = replace(bars[0], time=time)
    for bar in bars[1:]:
        whole.extend(bar)
    return whole


def _bar(time: int, trades: list[Fill]) -> Bar:
    first, last, prices = trades[0], trades[-1], [trade.price for trade in trades]
    bar = Bar(
        time, first.price, max(prices), min(prices), last.price, first.trade_id, last.trade_id
    )
    bar.trades = len(trades)
    for trade in trades:
        notional = trade.price * trade.quantity
        bar.volume += trade.quantity
        bar.notional += notional
        if trade.side == "buy" and trade.liquidity == "taker":
            bar.taker_buy_volume += trade.quantity
            bar.taker_buy_notional += notional
    return bar


def _money(notional: int, symbol: Symbol) -> str:
    """In the instrument's quote asset, with at least two places as all money has."""
    return to_short_text(notional * 100, symbol.price_decimals + symbol.quantity_decimals + 2)
