"""Charts of a price, a position or a profit over time."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo
from decimal import Decimal
from typing import Any, Final, NamedTuple, TypeVar

from gateway.charts.plot import Axis, Plot, number_axis
from protocol.history import DAY_S
from protocol.values import Side

COLUMNS: Final = 900  # A chart has no room for more points than these.
_WIDTH: Final = 1000
_TIME_STEPS_S: Final = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600)
_MOST_TICKS: Final = 9


Point = tuple[int, float]
"""A time and a value, which holds until the next point."""

Timed = TypeVar("Timed", bound=tuple[Any, ...])


class FillMarker(NamedTuple):
    """A fill, drawn as a triangle."""

    time: int
    symbol: str
    side: Side
    price: Decimal
    quantity: Decimal


class Charts:
    """Draws charts that share a span of time."""

    def __init__(self, start: int, end: int, zone: tzinfo) -> None:
        self._start, self._end = start, max(end, start + 1)
        self._zone = zone

    def draw(
        self,
        title: str,
        series: list[Point],
        kind: str,
        height: int,
        marks: Sequence[FillMarker] = (),
    ) -> str:
        """`kind` is the line's class in the style sheet. Any but a price shows its zero."""
        points = self._from_start(series, None if kind == "price" else 0.0)
        values = [value for _, value in points] + [float(mark.price) for mark in marks]
        times = Axis(self._start, self._end, list(self._time_ticks()))
        plot = Plot(
            (_WIDTH, height), times, number_axis(values if kind == "price" else [0, *values])
        )
        if points:
            plot.steps(points, kind)
        for mark in marks:
            plot.triangle(
                mark.time, float(mark.price), mark.side == "buy", mark.side, self._tooltip(mark)
            )
        return plot.svg(title)

    def _from_start(self, series: list[Point], initial: float | None) -> list[Point]:
        earlier = [value for time, value in series if time <= self._start]
        first = earlier[-1] if earlier else initial
        later = [point for point in series if point[0] > self._start]
        return later if first is None else [(self._start, first), *later]

    def _tooltip(self, mark: FillMarker) -> str:
        when = self._moment(mark.time).time().isoformat("milliseconds")
        verb = "bought" if mark.side == "buy" else "sold"
        return f"{when} {verb} {mark.quantity:f} at {mark.price:f}"

    def _time_ticks(self) -> Iterator[tuple[int, str]]:
        least_s = (self._end - self._start) / 1e6 / _MOST_TICKS
        days_s = math.ceil(least_s / DAY_S) * DAY_S
        step_s = next((each for each in _TIME_STEPS_S if each >= least_s), days_s)
        form = "%H:%M:%S" if step_s < 60 else "%H:%M" if step_s < 21_600 else "%m-%d %H:%M"
        step, offset = step_s * 10**6, self._moment(self._start).utcoffset()
        local = self._start + (round(offset.total_seconds()) * 10**6 if offset else 0)
        for time in range(self._start + -local % step, self._end + 1, step):
            yield time, self._moment(time).strftime(form)

    def _moment(self, time: int) -> datetime:
        return datetime.fromtimestamp(time / 1e6, self._zone)


def thinned(points: list[Timed]) -> list[Timed]:
    """The first of many points, and the last in each column. Each point begins with its time."""
    if len(points) <= COLUMNS:
        return points
    start, length = points[0][0], max(points[-1][0] - points[0][0], 1_000_000)
    return [points[0], *{(each[0] - start) * COLUMNS // length: each for each in points}.values()]
