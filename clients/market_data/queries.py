"""The half of a `Client` that needs no account: the market, by query and by subscription."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, Literal, TypeVar

from clients import values
from clients.connection import convert
from clients.connection.state import ClientState
from clients.market_data.book import Book
from clients.market_data.resuming import NewCandles, NewTrades, Skipped
from clients.market_data.stream import Stream
from protocol import requests
from protocol.rounds import GetRounds
from protocol.values import CANDLE_CHANNELS, Channel

Item = TypeVar("Item")


class MarketQueries:
    def __init__(self, state: ClientState) -> None:
        self._state = state
        self._session = state.session
        self._scales = state.scales

    async def depth(self, symbol: str, levels: int | None = None) -> values.Depth:
        scale = self._scales[symbol]
        parts = await self._session.ask(requests.GetDepth(0, symbol, levels or 0))
        bids = convert.levels(scale, [level for part in parts for level in part.bids])
        asks = convert.levels(scale, [level for part in parts for level in part.asks])
        return values.Depth(symbol, bids, asks)

    async def best(self, symbol: str) -> values.Best:
        top = await self.depth(symbol, 1)
        return values.Best(symbol, next(iter(top.bids), None), next(iter(top.asks), None))

    async def statistics(self, symbol: str) -> values.Statistics:
        (reply,) = await self._session.ask(requests.GetStatistics(0, symbol))
        return convert.statistics(self._scales[symbol], reply.statistics)

    async def leaderboard(
        self, limit: int = 100, *, round: int | None = None, overall: bool = False
    ) -> list[values.Standing]:
        """Of the current round, of an earlier one, or of all added up."""
        parts = await self._session.ask(requests.GetLeaderboard(0, limit, round or 0, overall))
        return [
            values.Standing(row.account, Decimal(row.profit), row.fills, row.rank, row.label)
            for part in parts
            for row in part.standings
        ]

    async def rounds(self) -> list[values.Round]:
        """The current one is last."""
        return [
            values.Round(
                *(each.number, each.started, each.ended, each.closes),
                {mark.symbol: self._scales[mark.symbol].prices[mark.price] for mark in each.marks},
            )
            for part in await self._session.ask(GetRounds(0))
            for each in part.rounds
        ]

    # The feed. Each of these returns once it has its snapshot, and lasts until its `close`.

    async def book(
        self, symbol: str, depth: int | None = None, channel: Literal["l2", "l3"] = "l2"
    ) -> Book:
        book = Book(self._state.subscriptions, self._scales[symbol], depth, channel)
        await self._state.subscriptions.add(book)
        return book

    async def stream_trades(self, symbol: str, history: int = 0) -> Stream[values.Trade]:
        """The last `history` trades, and then each new one once."""
        return await self._stream(symbol, "trades", NewTrades(self._scales[symbol], history))

    async def stream_best(self, symbol: str) -> Stream[values.Best]:
        scale = self._scales[symbol]
        return await self._stream(symbol, "best", lambda update: [convert.best(scale, update)])

    async def stream_status(self, symbol: str) -> Stream[values.Status]:
        scale = self._scales[symbol]
        return await self._stream(symbol, "status", lambda update: [convert.status(scale, update)])

    async def stream_statistics(self, symbol: str) -> Stream[values.Statistics]:
        scale = self._scales[symbol]
        return await self._stream(
            symbol, "statistics", lambda update: [convert.statistics(scale, update.statistics)]
        )

    async def stream_candles(
        self, symbol: str, interval_s: Literal[1, 60, 3600] = 60
    ) -> Stream[values.Candle]:
        """The recent candles, and then each change. One replaces any with the same time."""
        scale = self._scales[symbol]
        channels = {seconds: channel for channel, seconds in CANDLE_CHANNELS.items()}
        if interval_s not in channels:
            raise ValueError(f"interval_s must be one of {', '.join(map(str, channels))}")
        return await self._stream(symbol, channels[interval_s], NewCandles(scale, interval_s))

    async def _stream(
        self, symbol: str, channel: Channel, read: Callable[[Any], Iterable[Item | Skipped]]
    ) -> Stream[Item]:
        stream = Stream[Item](self._state.subscriptions, symbol, channel, read)
        await self._state.subscriptions.add(stream)
        return stream
