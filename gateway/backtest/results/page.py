"""The report: one HTML file that loads nothing else."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from html import escape
from importlib.resources import files

from gateway.backtest.results.figures import AccountFigures, Results, TimeSeries
from gateway.charts.over_time import Charts


def render(results: Results, title: str, zone: tzinfo) -> str:
    style = files(__package__).joinpath("page.css").read_text("utf-8")
    charts = Charts(results.start, results.end, zone)
    rows = [_row("th", results.HEADINGS), *(_row("td", row) for row in results.rows())]
    notes = "\n".join(results.notes())
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title>',
        f"<style>{style}</style></head><body>",
        f"<h1>{escape(title)}</h1><p>{escape(results.headline(zone))}</p>",
        f"<table>{''.join(rows)}</table>",
    ]
    for name, account in results.accounts.items():
        lines += [f"<h2>{escape(name)}</h2>", *_figures(results, account, charts)]
    lines += [f"<h2>Notes</h2><pre>{escape(notes)}</pre>"] if notes else []
    return "\n".join([*lines, "</body></html>\n"])


def _row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _figures(results: Results, account: AccountFigures, charts: Charts) -> Iterator[str]:
    legend = '<span class="buy">▲ bought</span><span class="sell">▼ sold</span>'
    if account.marks_every > 1:
        legend += f"<span>one fill in {account.marks_every} is shown</span>"
    for symbol in account.positions or results.symbols:
        marks = [mark for mark in account.marks if mark.symbol == symbol]
        title, prices = f"{symbol} price and fills", results.prices.get(symbol, TimeSeries())
        yield _figure(title, charts.draw(title, prices.points, "price", 320, marks), legend)
        title, held = f"{symbol} position", account.positions.get(symbol, TimeSeries())
        yield _figure(title, charts.draw(title, held.points, "position", 170))
    title = f"Profit in {results.currency}, after fees"
    yield _figure(title, charts.draw(title, account.profits.points, "profit", 210))


def _figure(title: str, chart: str, legend: str = "") -> str:
    return f"<figure><figcaption>{escape(title)}{legend}</figcaption>{chart}</figure>"
