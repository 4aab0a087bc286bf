"""The book and its trades."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Final

from msgspec import Raw

from gateway.edges.binance.calls.call import USUAL_ROWS, Call, encoded
from gateway.edges.binance.calls.errors import Json
from gateway.edges.binance.calls.pairs import Pair
from protocol.history import MAX_PAGE_ROWS, GetPastTrades
from protocol.records import Trade
from protocol.requests import GetDepth, GetTrades
from protocol.values import PriceLevel

_USUAL_LEVELS: Final = 100
_MOST_LEVELS: Final = 5000


async def depth(call: Call) -> Raw:
    pair, count = call.pair(), call.parameters.limit(_USUAL_LEVELS, _MOST_LEVELS)

    async def ask() -> Raw:
        return encoded(await snapshot(call, pair, count))

    if call.client.account:
        return await ask()
    return await call.sharing.answer((depth, pair.symbol, count), ask)


async def snapshot(call: Call, pair: Pair, count: int) -> Json:
    parts = await call.client.query(GetDepth(0, pair.symbol, count))
    return {
        "lastUpdateId": update_id(parts[0].version),
        "bids": await levels(call, pair, [each for part in parts for each in part.bids]),
        "asks": await levels(call, pair, [each for part in parts for each in part.asks]),
    }


def update_id(version: int) -> int:
    """Clients take an id of 0 for none."""
    return version + 1


async def levels(call: Call, pair: Pair, rows: Sequence[PriceLevel]) -> list[Any]:
    return await call.written(rows, lambda row: (pair.price(row[0]), pair.quantity(row[1])))


def top(pair: Pair, side: Sequence[PriceLevel | None]) -> tuple[str, str]:
    """The best price and its quantity, which are zero on an empty side."""
    price, quantity, _ = (side and side[0]) or (0, 0, 0)
    return pair.price(price), pair.quantity(quantity)


async def book_ticker(call: Call) -> Any:
    pairs, rows = call.pairs(), []
    tops = await call.ask_each([GetDepth(0, pair.symbol, 1) for pair in pairs])
    for pair, best in zip(pairs, tops, strict=True):
        rows.append({"symbol": pair.name} | quotes(pair, best))
    return call.one_or_all(rows)


def quotes(pair: Pair, best: Any) -> Json:
    names = ("bidPrice", "bidQty", "askPrice", "askQty")
    return dict(zip(names, (*top(pair, best.bids), *top(pair, best.asks)), strict=True))


async def recent_trades(call: Call) -> list[Any]:
    pair, limit = call.pair(), call.parameters.limit(USUAL_ROWS, MAX_PAGE_ROWS)
    reply = await call.ask(GetTrades(0, pair.symbol, limit))
    return await call.written(reply.trades, partial(_trade, pair))


async def old_trades(call: Call) -> list[Any]:
    pair = call.pair()
    return await call.written(await _past_trades(call, pair), partial(_trade, pair))


async def aggregate_trades(call: Call) -> list[Any]:
    pair = call.pair()
    return await call.written(await _past_trades(call, pair), partial(aggregate_trade, pair))


def aggregate_trade(pair: Pair, trade: Trade) -> Json:
    """Each trade is an aggregate of its own, so that its id is the same on every path."""
    return {
        "a": trade.trade_id,
        "p": pair.price(trade.price),
        "q": pair.quantity(trade.quantity),
        "f": trade.trade_id,
        "l": trade.trade_id,
        "T": trade.time // 1000,
        "m": trade.side == "sell",
        "M": True,
    }


async def _past_trades(call: Call, pair: Pair) -> list[Trade]:
    span = call.span(call.parameters.integer("fromId"))
    trades: list[Trade] = (await call.ask_page(GetPastTrades(0, pair.symbol, span))).trades
    return trades


def _trade(pair: Pair, trade: Trade) -> Json:
    return {
        "id": trade.trade_id,
        "price": pair.price(trade.price),
        "qty": pair.quantity(trade.quantity),
        "quoteQty": pair.value(trade.price, trade.quantity),
        "time": trade.time // 1000,
        "isBuyerMaker": trade.side == "sell",
        "isBestMatch": True,
    }
