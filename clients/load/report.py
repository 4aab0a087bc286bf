"""A load test's results as one HTML page that needs nothing else."""

import math
from collections.abc import Sequence
from html import escape
from typing import Final

from clients.load.driver import Result

Point = tuple[float, float]

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 760, 380, 80, 30, 36, 56
_COLOURS: Final = ("#1f6feb", "#d97706", "#be123c")
_STYLE: Final = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 800px; margin: 2em auto; padding: 0 1em }
svg { width: 100%; height: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: .3em .6em; border-bottom: 1px solid #ddd }
"""


def page(title: str, main: Result, sweep: Sequence[Result]) -> str:
    headings = ("Offered /s", "Answered /s", "p50", "p99", "p99.9", "Max", "Checks")
    rows = "".join(_row(result) for result in (main, *sweep))
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Tickgate load test</title><style>{_STYLE}</style>
<h1>Tickgate load test</h1>
<p>{escape(title)}: {main.commands_per_s:,} commands a second over {main.connections} connections,
with {main.subscribers} subscribers.</p>
<p>Measured on {main.date}, on {escape(main.machine)}.</p>
<h2>Latency by percentile</h2>{percentile_chart(main)}
<h2>Latency against offered rate</h2>
<p>Open loop: each latency counts from when its command was due to be sent.</p>{sweep_chart(sweep)}
<table><tr>{"".join(f"<th>{heading}</th>" for heading in headings)}</tr>{rows}</table>
</html>
"""


def percentile_chart(result: Result) -> str:
    points: list[Point] = [
        (-math.log10(1 - p / 100), us) for p, us in result.percentiles_us if p < 100
    ]
    ticks = dict(zip((0, 1, 2, 3, 4), ("0", "90", "99", "99.9", "99.99"), strict=True))
    return _chart({"latency": points}, list(ticks.items()), "Percentile")


def sweep_chart(sweep: Sequence[Result]) -> str:
    series: dict[str, list[Point]] = {
        name: [(result.offered_rate or 0, getattr(result, field)) for result in sweep]
        for name, field in (("p50", "p50_us"), ("p99", "p99_us"), ("p99.9", "p999_us"))
    }
    top = max(max(rate for rate, _ in series["p50"]), 1)
    unit = 10 ** math.floor(math.log10(top))
    step = next(unit * each for each in (0.2, 0.5, 1, 2) if top / (unit * each) <= 6)
    ticks = [(n * step, f"{n * step:,.0f}") for n in range(math.ceil(top / step) + 1)]
    return _chart(series, ticks, "Offered commands a second")


def duration(microseconds: float) -> str:
    if microseconds < 1000:
        return f"{microseconds:.0f} µs"
    return (
        f"{microseconds / 1e3:.3g} ms" if microseconds < 999_500 else f"{microseconds / 1e6:.3g} s"
    )


def _row(result: Result) -> str:
    cells = (
        f"{result.offered_rate:,}" if result.offered_rate else "flat out",
        f"{result.commands_per_s:,}",
        *map(duration, (result.p50_us, result.p99_us, result.p999_us, result.max_us)),
        result.problem
        or ("held; the generator was the limit" if result.generator_was_limit else "held"),
    )
    return f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"


def _chart(series: dict[str, list[Point]], ticks: Sequence[tuple[float, str]], label: str) -> str:
    """Lines on a logarithmic scale of microseconds."""
    powers = [math.log10(max(us, 1)) for points in series.values() for _, us in points]
    low, high = math.floor(min(powers)), math.floor(max(powers)) + 1
    floor, right = _HEIGHT - _BOTTOM, _WIDTH - _RIGHT

    def x(value: float) -> int:
        return round(_LEFT + value / ticks[-1][0] * (right - _LEFT))

    def y(us: float) -> int:
        return round(floor - (math.log10(max(us, 1)) - low) / (high - low) * (floor - _TOP))

    parts = [_text((_LEFT + right) // 2, _HEIGHT - 10, label)]
    parts += [_text(x(value), floor + 20, name) for value, name in ticks]
    for us in (each * 10**power for power in range(low, high + 1) for each in (1, 2, 5)):
        if us <= 10**high:
            parts.append(f'<path d="M{_LEFT} {y(us)}H{right}" stroke="#ddd"/>')
            parts.append(_text(_LEFT - 8, y(us) + 4, duration(us), "end"))
    for index, (name, points) in enumerate(series.items()):
        colour, places = _COLOURS[index], [(x(value), y(us)) for value, us in points]
        path = " ".join(f"{a},{b}" for a, b in places)
        parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts += [f'<circle cx="{a}" cy="{b}" r="3" fill="{colour}"/>' for a, b in places]
        parts.append(_text(_LEFT + 80 * index, 20, f"● {name}", "start", colour))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="Latency against {label.lower()}" font-family="sans-serif" font-size="13">'
        f'<rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>'
    )


def _text(x: int, y: int, text: str, anchor: str = "middle", colour: str = "#333") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{colour}">{escape(text)}</text>'
