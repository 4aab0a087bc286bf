"""A value over time, as SVG."""

from html import escape
from typing import Final

from clients.formats.times import to_datetime

Point = tuple[int, float]
"""A time and a value."""

_LEFT, _RIGHT, _TOP, _BOTTOM = 90, 790, 12, 192
_SECOND_US: Final = 1_000_000


def step_chart(points: list[Point], title: str) -> str:
    """Each value holds until the next. Only the last of those that share a pixel is drawn."""
    start, end = points[0][0], points[-1][0]
    values = [value for _, value in points]
    low, high = min(0, *values), max(0, *values)

    def y(value: float) -> int:
        return round(
            _BOTTOM - (_BOTTOM - _TOP) * ((value - low) / (high - low) if low < high else 0)
        )

    width = (_RIGHT - _LEFT - 12) / max(end - start, _SECOND_US)
    columns = {_LEFT + 4 + round((time - start) * width): y(value) for time, value in points}
    steps = "".join(f"H{x}V{height}" for x, height in columns.items())
    levels = {y(value): value for value in (low, high)}
    if all(abs(y(0) - height) > 14 for height in levels):
        levels[y(0)] = 0
    rules = [
        f'<path class="rule" d="M{_LEFT} {height}H{_RIGHT}"/>'
        f'<text x="{_LEFT - 8}" y="{height + 4}" text-anchor="end">{_figure(value)}</text>'
        for height, value in levels.items()
    ]
    times = [
        f'<text x="{x}" y="{_BOTTOM + 20}" text-anchor="{anchor}">'
        f"{to_datetime(time):%d %b %H:%M:%S} UTC</text>"
        for x, anchor, time in ((_LEFT, "start", start), (_RIGHT, "end", end))
    ]
    line = f'<path class="line" d="M{_LEFT} {y(values[0])}{steps}H{_RIGHT}"/>'
    return (
        f'<svg viewBox="0 0 800 220" role="img" aria-label="{escape(title)}">'
        f"{''.join(rules + times)}{line}</svg>"
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 9):.4g}"
