"""What a backtest found. Times are in microseconds since the epoch."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from typing import Final

from msgspec import Struct

from clients.replay.events import EventCounts
from gateway.charts.over_time import FillMarker

MAX_POINTS: Final = 8000
MAX_MARKS: Final = 4000
_SLICES: Final = 1000


class TimeSeries:
    """A value over time. Beyond `MAX_POINTS`, each slice of time keeps its low, high and last."""

    def __init__(self) -> None:
        self.points: list[tuple[int, float]] = []

    def add(self, time: int, value: float) -> None:
        points = self.points
        if not points or points[-1][1] != value:
            points.append((time, value))
        if len(points) > MAX_POINTS:
            width = (time - points[0][0]) // _SLICES + 1
            self.points = []
            for _, group in groupby(points, lambda point: point[0] // width):
                some = list(group)
                extremes = {min(some, key=itemgetter(1)), max(some, key=itemgetter(1))}
                self.points += [*sorted(extremes - {some[-1]}), some[-1]]


class Figures(Struct):
    """Profit is after fees, with positions valued at the last trade."""

    profit: Decimal = Decimal(0)
    fees: Decimal = Decimal(0)
    fills: int = 0
    position: dict[str, Decimal] = {}
    drawdown: Decimal = Decimal(0)  # The largest fall of profit from its highest so far.
    rejected: int = 0


class AccountFigures:
    def __init__(self) -> None:
        self.figures = Figures()
        self.first_rejection = ""
        self.profits = TimeSeries()
        self.positions: dict[str, TimeSeries] = {}
        self.marks: list[FillMarker] = []
        self.marks_every = 1  # Doubled whenever there would be more than `MAX_MARKS`.

    def add_fill(self, mark: FillMarker) -> None:
        if self.figures.fills % self.marks_every == 0:
            self.marks.append(mark)
        self.figures.fills += 1
        if len(self.marks) > MAX_MARKS:
            self.marks, self.marks_every = self.marks[::2], 2 * self.marks_every


class Results(Struct):
    start: int
    end: int
    currency: str
    symbols: Sequence[str]  # Those that had a market.
    trades: int
    prices: dict[str, TimeSeries]
    accounts: dict[str, AccountFigures]
    cuts: int
    flow: EventCounts | None

    HEADINGS = ("account", "profit", "fees", "fills", "position", "drawdown")

    def headline(self, zone: tzinfo) -> str:
        start, end = (
            datetime.fromtimestamp(each // 10**6, zone) for each in (self.start, self.end)
        )
        until = f"{end:%H:%M:%S}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M:%S}"
        return (
            f"{', '.join(self.symbols)} from {start:%Y-%m-%d %H:%M:%S} to {until} {zone}: "
            f"{self.trades:,} trades in all. Money is in {self.currency}."
        )

    def rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = []
        for name, account in self.accounts.items():
            each = account.figures
            position = ", ".join(f"{held:,f} {symbol}" for symbol, held in each.position.items())
            money = f"{each.profit:,f}", f"{each.fees:,f}"
            rows.append((name, *money, f"{each.fills:,}", position or "0", f"{each.drawdown:,f}"))
        return rows

    def notes(self) -> list[str]:
        notes = [
            f"{name} had {account.figures.rejected:,} commands rejected. "
            f"The first: {account.first_rejection}"
            for name, account in self.accounts.items()
            if account.figures.rejected
        ]
        notes += [f"{self.cuts:,} connections were cut."] if self.cuts else []
        return notes + ([] if self.flow is None else self.flow.summary())
