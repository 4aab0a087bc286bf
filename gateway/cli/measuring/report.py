"""A load test's results as one HTML page that needs nothing else."""

import math
from collections.abc import Sequence
from html import escape
from typing import Final

from clients.load.driver import Result
from gateway.charts.plot import Axis, Plot, number_axis

Point = tuple[float, float]

_SIZE: Final = 760, 380
_KINDS: Final = ("first", "second", "third")
_CHART_STYLE: Final = """
rect, circle { fill: white }
text { fill: #333; font: 13px sans-serif }
.grid, .zero { stroke: #ddd }
.line, circle { stroke-width: 2 }
.line { fill: none }
.first { stroke: #1f6feb }
.second { stroke: #d97706 }
.third { stroke: #be123c }
"""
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
    axis = Axis(0, 4, list(enumerate(("0", "90", "99", "99.9", "99.99"))))
    return _chart({"latency": points}, axis, "Percentile")


def sweep_chart(sweep: Sequence[Result]) -> str:
    series: dict[str, list[Point]] = {
        name: [(result.offered_rate or 0, getattr(result, field)) for result in sweep]
        for name, field in (("p50", "p50_us"), ("p99", "p99_us"), ("p99.9", "p999_us"))
    }
    axis = number_axis([0, 1, *(rate for rate, _ in series["p50"])])
    return _chart(series, axis, "Offered commands a second")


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


def _chart(series: dict[str, list[Point]], axis: Axis, label: str) -> str:
    """Lines on a logarithmic scale of microseconds."""
    lines = [[(x, math.log10(max(us, 1))) for x, us in points] for points in series.values()]
    powers = [power for line in lines for _, power in line]
    low, high = math.floor(min(powers)), math.floor(max(powers)) + 1
    ticks_us = [*(each * 10**power for power in range(low, high) for each in (1, 2, 5)), 10**high]
    latencies = Axis(low, high, [(math.log10(us), duration(us)) for us in ticks_us])
    plot = Plot(_SIZE, axis, latencies, label, list(zip(series, _KINDS, strict=False)))
    for line, kind in zip(lines, _KINDS, strict=False):
        plot.line(line, kind)
    return plot.svg(f"Latency against {label.lower()}", _CHART_STYLE)
