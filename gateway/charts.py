"""Charts over time, as SVG that needs no script."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo
from decimal import Decimal
from html import escape
from typing import Any, Final, NamedTuple, TypeVar

from protocol.values import Side

COLUMNS: Final = 900  # A chart has no room for more points than these.
_WIDTH: Final = 1000
_LEFT, _RIGHT, _TOP, _BOTTOM = 76, 28, 10, 24
_TIME_STEPS_S: Final = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600)
_DAY_S: Final = 86_400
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
    """All that one of these draws share their span of time."""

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
        ticks = _value_ticks(values if kind == "price" else [0, *values])
        low, high = ticks[0], ticks[-1]

        def y(value: float) -> float:
            return round(_TOP + (high - value) / (high - low) * (height - _TOP - _BOTTOM), 1)

        places = max(0, -math.floor(math.log10(ticks[1] - low) + 1e-6))
        parts = [
            f'<path class="{"grid" if tick else "zero"}" d="M{_LEFT} {y(tick)}H{_WIDTH - _RIGHT}"/>'
            f'<text x="{_LEFT - 8}" y="{y(tick) + 4}" text-anchor="end">{tick:,.{places}f}</text>'
            for tick in ticks
        ]
        parts += [
            f'<path class="grid" d="M{self._x(time)} {_TOP}V{height - _BOTTOM}"/>'
            f'<text x="{self._x(time)}" y="{height - 6}" text-anchor="middle">{label}</text>'
            for time, label in self._time_ticks()
        ]
        if points:
            steps = "".join(f"H{self._x(time)}V{y(value)}" for time, value in points[1:])
            line = f"M{self._x(points[0][0])} {y(points[0][1])}{steps}H{_WIDTH - _RIGHT}"
            parts.append(f'<path class="line {kind}" d="{line}"/>')
        parts += [self._mark(mark, y(float(mark.price))) for mark in marks]
        return (
            f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{escape(title)}">'
            f"{''.join(parts)}</svg>"
        )

    def _from_start(self, series: list[Point], initial: float | None) -> list[Point]:
        earlier = [value for time, value in series if time <= self._start]
        first = earlier[-1] if earlier else initial
        later = [point for point in series if point[0] > self._start]
        return later if first is None else [(self._start, first), *later]

    def _x(self, time: int) -> float:
        share = (time - self._start) / (self._end - self._start)
        return round(_LEFT + share * (_WIDTH - _LEFT - _RIGHT), 1)

    def _mark(self, mark: FillMarker, y: float) -> str:
        verb, height = ("bought", 7) if mark.side == "buy" else ("sold", -7)
        when = self._moment(mark.time).time().isoformat("milliseconds")
        return (
            f'<path class="{mark.side}" d="M{self._x(mark.time)} {y}l4 {height}h-8z">'
            f"<title>{when} {verb} {mark.quantity:f} at {mark.price:f}</title></path>"
        )

    def _time_ticks(self) -> Iterator[tuple[int, str]]:
        least_s = (self._end - self._start) / 1e6 / _MOST_TICKS
        days_s = math.ceil(least_s / _DAY_S) * _DAY_S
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


def _value_ticks(values: list[float]) -> list[float]:
    """Round numbers that span the values."""
    low, high = min(values, default=0), max(values, default=0)
    if math.isclose(low, high):  # Floats have no round numbers between two that are so close.
        margin = abs(low) / 1000 or 1
        low, high = low - margin, high + margin
    rough = (high - low) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(each * power for each in (1, 2, 5, 10, 20) if each * power >= rough)
    return [index * step for index in range(math.floor(low / step), math.ceil(high / step) + 1)]
