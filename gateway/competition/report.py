"""A team's report: one HTML page that needs no script and no other file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC
from decimal import Decimal
from html import escape
from importlib.resources import files
from typing import Final

from gateway.charts.over_time import Charts, Point, thinned
from gateway.competition.performance import Performance
from protocol.assets import base_of
from protocol.decimals import to_text
from protocol.records import Instrument, Standing
from protocol.reports import Fill
from protocol.times import to_datetime

MAX_CHARTED_ASSETS: Final = 50  # In each round.
_UNFOLDED_FILLS: Final = 30


def render(
    account: str,
    overall: Standing | None,
    teams: int,
    rounds: Mapping[int, tuple[Standing, int]],
    sections: Iterable[str],
    currency: str,
) -> str:
    """`rounds` has the team's standing in each round, and how many teams that round had."""
    title = escape(f"{overall.label} ({account})" if overall and overall.label else account)
    rows = [_summary(f"Round {number}", *place) for number, place in rounds.items()]
    summary = "<p>This account is not ranked: it is the house's, or has not traded.</p>"
    if overall is not None:
        headings = ("", "Rank", f"Profit ({currency})", "Fills")
        summary = _table(headings, [*rows, _summary("Overall", overall, teams)])
    style = files(__package__).joinpath("report.css").read_text("utf-8")
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title}</title>\n<style>\n{style}</style>",
            f"<header>\n<h1>{title}</h1>\n{summary}\n</header>",
            *sections,
            "</html>\n",
        ]
    )


def section(done: Performance) -> str:
    """The part of the page that is about one round."""
    return "\n".join(_section(done))


def omission(number: int) -> str:
    """What stands for a round's section on a page that is full."""
    text = "This report has no room for its charts and fills. The later rounds come first."
    return f"<section>\n<h2>Round {number}</h2>\n<p>{text}</p>\n</section>"


def _summary(name: str, standing: Standing, teams: int) -> Sequence[object]:
    profit = Decimal(standing.profit)
    shown = f"{profit:+,f}" if profit else standing.profit
    return name, f"{standing.rank} of {teams}", shown, f"{standing.fills:,}"


def _section(done: Performance) -> Iterator[str]:
    marks = [
        f"{each.symbol} at {to_text(each.price, instrument.price_decimals)}"
        for each in done.round.marks
        if base_of(instrument := done.instruments[each.symbol]) in done.positions
    ]
    yield f"<section>\n<h2>Round {done.round.number}{'' if done.round.ended else ', so far'}</h2>"
    if marks:
        yield f"<p>The ranking values {escape(', '.join(marks))}.</p>"
    yield from _charts(done)
    yield from _fills(done)
    yield "</section>"


def _charts(done: Performance) -> Iterator[str]:
    if not done.has_all_fills():
        counts = f"{done.fill_count:,} of its {done.standing.fills:,} fills"
        yield f"<p>Only {counts} could be read, so the list is incomplete, and has no charts.</p>"
    elif not done.is_all_in_currency():
        yield f"<p>Profit is charted only if every fill is in {escape(done.currency)}.</p>"
    elif any(done.prices.values()):
        yield f"<h3>Profit over time ({escape(done.currency)})</h3>"
        yield _chart("Profit over time", done.profit_over_time(), "profit", 260)
        yield "<p>Times are UTC. Positions count at the latest trade, and finally at the mark.</p>"
        if not done.has_all_prices:
            yield "<p>Some of the market's trades may be missing from this chart.</p>"
    for count, (asset, held) in enumerate(done.positions.items()):
        if count == MAX_CHARTED_ASSETS:
            yield f"<p>Only the first {count} positions are charted.</p>"
        yield f"<h3>Position in {escape(asset)}: {held:,f} at the end</h3>"
        if done.fill_count and done.has_all_fills() and count < MAX_CHARTED_ASSETS:
            yield _chart(f"Position in {asset}", done.position_over_time(asset), "position", 200)


def _chart(title: str, points: list[Point], kind: str, height: int) -> str:
    """The last point gets some room after it."""
    start, length = points[0][0], max(points[-1][0] - points[0][0], 1_000_000)
    charts = Charts(start, start + length + length // 60, UTC)
    return charts.draw(title, thinned(points), kind, height)


def _fills(done: Performance) -> Iterator[str]:
    listed = done.last_fills
    if not listed:
        yield "<h3>No fills</h3>"
        return
    count = f"the last {len(listed):,}" if len(listed) < done.fill_count else f"{len(listed):,}"
    headings = ("Time (UTC)", "Symbol", "Side", "Price", "Quantity", "Fee", "Liquidity")
    yield f"<details{' open' * (len(listed) <= _UNFOLDED_FILLS)}><summary>Fills: {count}</summary>"
    yield _table(headings, [_fill_row(fill, done.instruments[fill.symbol]) for fill in listed])
    yield "</details>"


def _fill_row(fill: Fill, instrument: Instrument) -> Sequence[object]:
    price = to_text(fill.price, instrument.price_decimals)
    quantity = to_text(fill.quantity, instrument.quantity_decimals)
    time = f"{to_datetime(fill.time):%Y-%m-%d %H:%M:%S}"
    return time, fill.symbol, fill.side, price, quantity, fill.fee, fill.liquidity


def _table(headings: Iterable[str], rows: Iterable[Sequence[object]]) -> str:
    def row(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    return "\n".join(
        ["<table>", row("th", headings), *(row("td", each) for each in rows), "</table>"]
    )
