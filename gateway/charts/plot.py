"""The drawing of every chart: two axes, their grid, and the lines and markers on them.

Colours and fonts come from a style sheet, which has a class for each kind of line and marker.
"""

import math
from collections.abc import Sequence
from html import escape
from typing import Final, NamedTuple

_LEFT, _RIGHT, _TOP, _BOTTOM = 76, 28, 10, 24  # Margins. Long labels widen the first two.
_CHARACTER: Final = 8  # About how wide one is.
_TEXT_ROW: Final = 24  # The height of a legend, or of an axis's title.
_LEGEND_COLUMN: Final = 80


class Axis(NamedTuple):
    """`ticks` are the values that get a grid line, each with its label."""

    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


class Plot:
    """`legend` has the name and the kind of each line that it explains."""

    def __init__(
        self,
        size: tuple[int, int],
        x: Axis,
        y: Axis,
        x_title: str = "",
        legend: Sequence[tuple[str, str]] = (),
    ) -> None:
        self._width, self._height = size
        self._x_axis, self._y_axis = x, y
        last_label = "".join(label for value, label in x.ticks if value == x.high)
        self._left = max(_LEFT, _CHARACTER * max(len(label) for _, label in y.ticks) + 12)
        self._right = self._width - max(_RIGHT, _CHARACTER * len(last_label) // 2)
        self._top = _TOP + _TEXT_ROW * bool(legend)
        self._bottom = self._height - _BOTTOM - _TEXT_ROW * bool(x_title)
        self._parts: list[str] = []
        self._draw_grid()
        if x_title:
            self._text((self._left + self._right) / 2, self._height - 6, x_title, "middle")
        for index, (name, kind) in enumerate(legend):
            left = self._left + _LEGEND_COLUMN * index
            self._parts.append(f'<path class="line {kind}" d="M{left} {_TOP + 2}h16"/>')
            self._text(left + 22, _TOP + 6, name, "start")

    def steps(self, points: Sequence[tuple[float, float]], kind: str) -> None:
        """Draw values that each hold until the next, and the last until the right edge."""
        (first_x, first_y), *later = points
        steps = "".join(f"H{self._x(x)}V{self._y(y)}" for x, y in later)
        path = f"M{self._x(first_x)} {self._y(first_y)}{steps}H{self._right}"
        self._parts.append(f'<path class="line {kind}" d="{path}"/>')

    def line(self, points: Sequence[tuple[float, float]], kind: str) -> None:
        """Draw a dot at each point, and join the dots."""
        places = [(self._x(x), self._y(y)) for x, y in points]
        path = "L".join(f"{x} {y}" for x, y in places)
        self._parts.append(f'<path class="line {kind}" d="M{path}"/>')
        self._parts += [f'<circle class="{kind}" cx="{x}" cy="{y}" r="2"/>' for x, y in places]

    def triangle(self, x: float, y: float, points_up: bool, kind: str, tooltip: str) -> None:
        path = f"M{self._x(x)} {self._y(y)}l4 {7 if points_up else -7}h-8z"
        self._parts.append(
            f'<path class="{kind}" d="{path}"><title>{escape(tooltip)}</title></path>'
        )

    def svg(self, title: str, style: str = "") -> str:
        """With a `style` sheet of its own, the picture can be saved as a file."""
        namespace = ' xmlns="http://www.w3.org/2000/svg"' if style else ""
        paper = f'<style>{style}</style><rect width="100%" height="100%"/>' if style else ""
        return (
            f'<svg{namespace} viewBox="0 0 {self._width} {self._height}" role="img" '
            f'aria-label="{escape(title)}">{paper}{"".join(self._parts)}</svg>'
        )

    def _draw_grid(self) -> None:
        for value, label in self._y_axis.ticks:
            y, kind = self._y(value), "grid" if value else "zero"
            self._parts.append(f'<path class="{kind}" d="M{self._left} {y}H{self._right}"/>')
            self._text(self._left - 8, y + 4, label, "end")
        for value, label in self._x_axis.ticks:
            x = self._x(value)
            self._parts.append(f'<path class="grid" d="M{x} {self._top}V{self._bottom}"/>')
            self._text(x, self._bottom + 18, label, "middle")

    def _text(self, x: float, y: float, text: str, anchor: str) -> None:
        self._parts.append(f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>')

    def _x(self, value: float) -> float:
        return round(self._left + self._x_axis.share(value) * (self._right - self._left), 1)

    def _y(self, value: float) -> float:
        return round(self._bottom - self._y_axis.share(value) * (self._bottom - self._top), 1)


def number_axis(values: Sequence[float]) -> Axis:
    """An axis of round numbers that spans the values."""
    low, high = min(values, default=0), max(values, default=0)
    if math.isclose(low, high):  # Floats have no round numbers between two that are so close.
        margin = abs(low) / 1000 or 1
        low, high = low - margin, high + margin
    rough = (high - low) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(each * power for each in (1, 2, 5, 10, 20) if each * power >= rough)
    ticks = [index * step for index in range(math.floor(low / step), math.ceil(high / step) + 1)]
    places = max(0, -math.floor(math.log10(step) + 1e-6))
    return Axis(ticks[0], ticks[-1], [(tick, f"{tick:,.{places}f}") for tick in ticks])
