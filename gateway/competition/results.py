"""Gathers what each team did in each round, from the standings and the venue's history."""

import asyncio
import io
from collections import defaultdict
from collections.abc import AsyncIterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Final

from msgspec.structs import asdict

from clients.formats.tables import row_writer
from gateway.charts import Point
from gateway.competition.connection import OperatorClient
from gateway.competition.performance import Performance
from gateway.competition.report import render
from protocol.assets import base_of, quote_of
from protocol.history import INTERVALS_S, GetFills, GetPastCandles, GetPastTrades, Span
from protocol.records import Instrument, Standing
from protocol.reports import Fill
from protocol.requests import GetAccounts, GetLeaderboard
from protocol.rounds import GetRoundPositions, GetRounds, Round
from protocol.values import MAX_INTEGER

MAX_FILLS: Final = 100_000  # Read for one team in one round.
_CHART_POINTS: Final = 600


@dataclass
class _Pair:
    trades: int = 0
    quantity: Decimal = Decimal(0)
    gain: Decimal = Decimal(0)


class Results:
    def __init__(self, venue: OperatorClient) -> None:
        self._venue = venue
        self._rounds: dict[int, Round] = {}
        self._boards: dict[int, dict[str, Standing]] = {}
        self._overall: dict[str, Standing] = {}
        self._prices: dict[tuple[int, str], list[Point]] = {}
        self._first_party: dict[int, str] = {}  # By trade id, until the second turns up.
        self._pairs: defaultdict[tuple[int, str, str, str], _Pair] = defaultdict(_Pair)

    async def report(self, account: str) -> str:
        """One team's page."""
        await self._read_standings()
        return await self._report(account)

    async def files(self) -> AsyncIterator[tuple[str, str]]:
        """The path and text of each file of the whole competition's results."""
        await self._venue.query(GetAccounts(0))  # Only an operator gets past this.
        await self._read_standings()
        names: set[str] = set()
        for account in self._overall:
            name = account
            while name.casefold() in names:  # Some file systems take Ann for ann.
                name += "~"
            names.add(name.casefold())
            yield f"reports/{name}.html", await self._report(account)
        yield "standings.csv", self._standings_csv()
        yield "pairs.csv", self._pairs_csv()

    async def _read_standings(self) -> None:
        parts = await self._venue.query(GetRounds(0))
        self._rounds = {each.number: each for part in parts for each in part.rounds}
        for number in self._rounds:
            self._boards[number] = await self._board(GetLeaderboard(0, MAX_INTEGER, number))
        self._overall = await self._board(GetLeaderboard(0, MAX_INTEGER, overall=True))

    async def _board(self, request: GetLeaderboard) -> dict[str, Standing]:
        parts = await self._venue.query(request)
        return {each.account: each for part in parts for each in part.standings}

    async def _report(self, account: str) -> str:
        await self._venue.query(GetRoundPositions(0, 0, account))  # Refused if it is no account.
        performances = [
            await self._performance(self._rounds[number], board[account], len(board))
            for number, board in self._boards.items()
            if account in board
        ]
        overall = self._overall.get(account)
        parts = account, overall, len(self._overall), performances, self._venue.welcome.currency
        return await asyncio.to_thread(render, *parts)  # A gateway must go on matching meanwhile.

    async def _performance(self, round: Round, standing: Standing, teams: int) -> Performance:
        (held,) = await self._venue.query(GetRoundPositions(0, round.number, standing.account))
        fills = await self._fills(standing.account, round.first_trade_id, held.last_trade_id)
        for fill in fills:
            self._pair_up(round, standing.account, fill)
        currency, instruments = self._venue.welcome.currency, self._venue.instruments
        traded = [instruments[symbol] for symbol in sorted({fill.symbol for fill in fills})]
        assets = [name for each in traded for name in (base_of(each), quote_of(each, currency))]
        positions = {name: Decimal(0) for name in assets if name != currency}
        positions |= {each.asset: Decimal(each.quantity) for each in held.positions}
        prices: dict[str, list[Point]] = {}
        for instrument in [*traded, *instruments.values()]:
            asset = base_of(instrument)
            is_wanted = asset in positions and not prices.get(asset)
            if is_wanted and quote_of(instrument, currency) == currency:
                prices[asset] = await self._prices_of(round, instrument, held.last_trade_id)
        return Performance(round, standing, teams, fills, positions, prices, currency, instruments)

    async def _fills(self, account: str, first_trade_id: int, last_trade_id: int) -> list[Fill]:
        fills: list[Fill] = []
        while len(fills) < MAX_FILLS:
            span = Span(after=fills[-1].sequence if fills else None)
            (page,) = await self._venue.query(
                GetFills(0, None, span, None, first_trade_id, account)
            )
            fills += [fill for fill in page.fills if fill.trade_id <= last_trade_id]
            if not page.more or page.fills[-1].trade_id > last_trade_id:
                break
        return fills

    async def _prices_of(
        self, round: Round, instrument: Instrument, last_trade_id: int
    ) -> list[Point]:
        """The round's first trade, and then the price at the end of each candle."""
        symbol = instrument.symbol
        if (round.number, symbol) in self._prices:
            return self._prices[round.number, symbol]
        ends = []
        for latest in (False, True):
            span = Span(None, None, round.first_trade_id - 1, last_trade_id + 1, 1, latest)
            ends += (await self._venue.query(GetPastTrades(0, symbol, span)))[0].trades
        prices = [(trade.time, trade.price) for trade in ends]
        if ends:
            start, end = ends[0].time, ends[-1].time
            least_s = (end - start) / 1e6 / _CHART_POINTS
            step_s = next((each for each in INTERVALS_S if each >= least_s), INTERVALS_S[-1])
            (page,) = await self._venue.query(GetPastCandles(0, symbol, step_s, Span(start, end)))
            closes = [(each.time + step_s * 1_000_000 - 1, each.close) for each in page.candles]
            prices[1:1] = [each for each in closes if start < each[0] < end]
        scale = 10.0**instrument.price_decimals
        self._prices[round.number, symbol] = [(time, price / scale) for time, price in prices]
        return self._prices[round.number, symbol]

    def _pair_up(self, round: Round, account: str, fill: Fill) -> None:
        other = self._first_party.pop(fill.trade_id, None)
        if other is None:
            self._first_party[fill.trade_id] = account
        elif other != account:
            instrument = self._venue.instruments[fill.symbol]
            mark = next((each.price for each in round.marks if each.symbol == fill.symbol), None)
            quantity = Decimal(fill.quantity).scaleb(-instrument.quantity_decimals)
            below = Decimal((mark or fill.price) - fill.price).scaleb(-instrument.price_decimals)
            pair = self._pairs[round.number, fill.symbol, account, other]
            pair.trades += 1
            pair.quantity += quantity
            pair.gain += quantity * below * (1 if fill.side == "buy" else -1)

    def _standings_csv(self) -> str:
        file = io.StringIO()
        write = row_writer(file, "csv", ("round", "rank", "account", "label", "profit", "fills"))
        for number, board in [("overall", self._overall), *self._boards.items()]:
            for standing in board.values():
                write({"round": number, **asdict(standing)})
        return file.getvalue()

    def _pairs_csv(self) -> str:
        """What one team gained from another, at the marks. The largest comes first."""
        file = io.StringIO()
        columns = ("round", "symbol", "winner", "loser", "trades", "quantity", "gain")
        write = row_writer(file, "csv", columns)
        for key, pair in sorted(self._pairs.items(), key=lambda item: -abs(item[1].gain)):
            parties = key[2:] if pair.gain >= 0 else key[:1:-1]
            figures = pair.trades, f"{pair.quantity:f}", f"{abs(pair.gain):f}"
            write(dict(zip(columns, (*key[:2], *parties, *figures), strict=True)))
        return file.getvalue()
