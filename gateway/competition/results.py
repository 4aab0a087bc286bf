"""Gathers what each team did in each round, from the standings and the venue's history."""

import asyncio
from collections.abc import AsyncIterator
from decimal import Decimal
from typing import Final

from gateway.charts.over_time import Point
from gateway.competition.connection import OperatorClient
from gateway.competition.pairs import Pairs
from gateway.competition.performance import Performance
from gateway.competition.report import omission, render, section
from protocol.assets import base_of, quote_of
from protocol.history import INTERVALS_S, GetFills, GetPastCandles, GetPastTrades, Span
from protocol.records import Instrument, Standing
from protocol.requests import GetConnections, GetLeaderboard
from protocol.rounds import GetRoundPositions, GetRounds, Round
from protocol.tables import csv_line
from protocol.values import MAX_INTEGER

WARNINGS_FILE: Final = "INCOMPLETE.txt"
MAX_FILLS: Final = 100_000  # Read for one team in one round.
PAGE_CHARACTERS: Final = 4_000_000  # Once a report is so long, earlier rounds are only summed up.
_CHART_POINTS: Final = 600  # Of an instrument's price,
_ALL_CHART_POINTS: Final = 30_000  # and of the prices of all that a team held.
_KEPT_PRICES: Final = 200  # Series, which the next team's report most likely needs too.
_NAME_BYTES: Final = 200  # File systems take no name of over 255.


class Results:
    def __init__(self, venue: OperatorClient) -> None:
        self.warnings: list[str] = []  # What the files made so far may lack.
        self._venue = venue
        self._rounds: dict[int, Round] = {}
        self._boards: dict[int, dict[str, Standing]] = {}
        self._teams: dict[int, int] = {}  # How many each round had.
        self._overall: dict[str, Standing] = {}
        self._prices: dict[tuple[int, str, int], tuple[list[Point], bool]] = {}
        self._pairs: Pairs | None = None

    async def report(self, account: str) -> str:
        """One team's page."""
        await self._read_standings(account)
        return await self._report(account)

    async def files(self) -> AsyncIterator[tuple[str, str]]:
        """The path and text of each file of the whole competition's results."""
        await self._venue.query(GetConnections(0))  # Only an operator gets past this.
        await self._read_standings()
        self._pairs = Pairs()
        names: set[str] = set()
        for account in self._overall:
            stem = name = account.encode()[:_NAME_BYTES].decode(errors="ignore")
            while name.casefold() in names:  # Some file systems take Ann for ann.
                name = f"{stem}~" if name == stem else f"{stem}~{len(names)}"
            names.add(name.casefold())
            yield f"reports/{name}.html", await self._report(account)
        yield "standings.csv", await asyncio.to_thread(self._standings_csv)
        yield "pairs.csv", await asyncio.to_thread(self._pairs.csv)
        if self.warnings:
            yield WARNINGS_FILE, "".join(f"{line}\n" for line in self.warnings)

    async def _read_standings(self, only: str = "") -> None:
        """Of each round, keep every team's standing, or `only` that of one."""
        parts = await self._venue.query(GetRounds(0))
        self._rounds = {each.number: each for part in parts for each in part.rounds}
        for number in self._rounds:
            board = await self._board(GetLeaderboard(0, MAX_INTEGER, number))
            self._teams[number] = len(board)
            self._boards[number] = {name: board[name] for name in board if only in ("", name)}
        self._overall = await self._board(GetLeaderboard(0, MAX_INTEGER, overall=True))

    async def _board(self, request: GetLeaderboard) -> dict[str, Standing]:
        parts = await self._venue.query(request)
        return {each.account: each for part in parts for each in part.standings}

    async def _report(self, account: str) -> str:
        await self._venue.query(GetRoundPositions(0, 0, account))  # Refused if it is no account.
        places = {
            number: (board[account], self._teams[number])
            for number, board in self._boards.items()
            if account in board
        }
        sections: list[str] = []
        for number, (standing, _) in reversed(places.items()):
            done = await self._performance(self._rounds[number], standing)
            if sum(map(len, sections)) < PAGE_CHARACTERS:
                sections.append(await asyncio.to_thread(section, done))  # Matching goes on.
            else:
                sections.append(omission(number))
        overall, currency = self._overall.get(account), self._venue.welcome.currency
        return render(account, overall, len(self._overall), places, reversed(sections), currency)

    async def _performance(self, round: Round, standing: Standing) -> Performance:
        (held,) = await self._venue.query(GetRoundPositions(0, round.number, standing.account))
        currency, instruments = self._venue.welcome.currency, self._venue.instruments
        done = Performance(round, standing, currency, instruments)
        await self._read_fills(done, held.last_trade_id)
        if not done.has_all_fills():
            self._warn(done)
        traded = [done.traded[symbol] for symbol in sorted(done.traded)]
        assets = [name for each in traded for name in (base_of(each), quote_of(each, currency))]
        positions = {name: Decimal(0) for name in assets if name != currency}
        positions |= {each.asset: Decimal(each.quantity) for each in held.positions}
        done.positions, prices = positions, done.prices
        points = min(_CHART_POINTS, _ALL_CHART_POINTS // max(len(positions), 1))
        for instrument in [*traded, *instruments.values()]:
            asset = base_of(instrument)
            is_wanted = asset in positions and not prices.get(asset)
            if is_wanted and quote_of(instrument, currency) == currency:
                found = await self._prices_of(round, instrument, held.last_trade_id, points)
                prices[asset], done.has_all_prices = found[0], done.has_all_prices and found[1]
        return done

    def _warn(self, done: Performance) -> None:
        cause = "no more are read" if done.fill_count >= MAX_FILLS else "history lacks the rest"
        files = "Its report lacks" if self._pairs is None else "Its report and pairs.csv lack"
        self.warnings.append(
            f"Round {done.round.number}: {done.standing.account} has {done.fill_count:,} of its "
            f"{done.standing.fills:,} fills, as {cause}. {files} the others."
        )

    async def _read_fills(self, done: Performance, last_trade_id: int) -> None:
        account, span = done.standing.account, Span()
        while done.fill_count < MAX_FILLS:
            (page,) = await self._venue.query(
                GetFills(0, None, span, None, done.round.first_trade_id, account)
            )
            fills = [fill for fill in page.fills if fill.trade_id <= last_trade_id]
            for fill in fills:
                done.add(fill)
            if self._pairs is not None:
                self._pairs.add(done, fills)
            if not page.more or page.fills[-1].trade_id > last_trade_id:
                break
            span = Span(after=page.fills[-1].sequence)

    async def _prices_of(
        self, round: Round, instrument: Instrument, last_trade_id: int, points: int
    ) -> tuple[list[Point], bool]:
        """The round's first trade, and then the price at the end of each candle. Also whether
        history has all of those."""
        symbol = instrument.symbol
        if (key := (round.number, symbol, points)) in self._prices:
            return self._prices[key]
        ends, gaps = [], []
        for latest in (False, True):
            span = Span(None, None, round.first_trade_id - 1, last_trade_id + 1, 1, latest)
            (page,) = await self._venue.query(GetPastTrades(0, symbol, span))
            ends += page.trades
            gaps += page.gaps
        prices = [(trade.time, trade.price) for trade in ends]
        if ends:
            start, end = ends[0].time, ends[-1].time
            least_s = (end - start) / 1e6 / points
            step_s = next((each for each in INTERVALS_S if each >= least_s), INTERVALS_S[-1])
            (page,) = await self._venue.query(GetPastCandles(0, symbol, step_s, Span(start, end)))
            gaps += page.gaps
            closes = [(each.time + step_s * 1_000_000 - 1, each.close) for each in page.candles]
            prices[1:1] = [each for each in closes if start < each[0] < end]
        scale = 10.0**instrument.price_decimals
        scaled = [(time, price / scale) for time, price in prices]
        ended = round.ended or MAX_INTEGER
        is_whole = not any(since <= ended and round.started < until for since, until in gaps)
        if len(self._prices) < _KEPT_PRICES:
            self._prices[key] = scaled, is_whole
        return scaled, is_whole

    def _standings_csv(self) -> str:
        lines = [csv_line(("round", "rank", "account", "label", "profit", "fills"))]
        for number, board in [("overall", self._overall), *self._boards.items()]:
            for each in board.values():
                row = number, each.rank, each.account, each.label, each.profit, each.fills
                lines.append(csv_line(row))
        return "".join(lines)
