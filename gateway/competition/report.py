"""A team's report: one HTML page that needs no script and no other file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from html import escape
from importlib.resources import files
from typing import Final

from clients.formats.times import to_datetime
from gateway.competition.chart import Point, step_chart
from protocol.decimals import to_text
from protocol.records import Instrument, Standing
from protocol.reports import Fill
from protocol.rounds import Round

LISTED_FILLS: Final = 2000  # Of each round.

Prices = list[tuple[int, int]]
"""Times and prices, oldest first."""


@dataclass
class Performance:
    """One team in one round. `positions` are those at its end."""

    round: Round
    standing: Standing
    teams: int
    fills: list[Fill]
    positions: dict[str, Decimal]
    prices: dict[str, Prices]


def render(
    account: str,
    overall: Standing | None,
    teams: int,
    performances: Sequence[Performance],
    currency: str,
    instruments: Mapping[str, Instrument],
) -> str:
    title = escape(f"{overall.label} ({account})" if overall and overall.label else account)
    rows = [
        _summary(f"Round {each.round.number}", each.standing, each.teams) for each in performances
    ]
    summary = "<p>This account is not ranked: it is the house's, or has not traded.</p>"
    if overall is not None:
        headings = ("", "Rank", f"Profit ({currency})", "Fills")
        summary = _table(headings, [*rows, _summary("Overall", overall, teams)])
    sections = [part for each in performances for part in _section(each, currency, instruments)]
    style = files(__package__).joinpath("report.css").read_text("utf-8")
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title}</title>\n<style>\n{style}</style>\n<h1>{title}</h1>",
            summary,
            *sections,
            "</html>\n",
        ]
    )


def _summary(name: str, standing: Standing, teams: int) -> Sequence[object]:
    return name, f"{standing.rank} of {teams}", f"{Decimal(standing.profit):+,f}", standing.fills


def _section(
    done: Performance, currency: str, instruments: Mapping[str, Instrument]
) -> Iterator[str]:
    marks = [
        f"{each.symbol}'s mark is {to_text(each.price, instruments[each.symbol].price_decimals)}."
        for each in done.round.marks
        if each.symbol in done.prices
    ]
    yield f"<h2>Round {done.round.number}{'' if done.round.ended else ', so far'}</h2>"
    yield f"<p>{escape(' '.join(marks))}</p>"
    if len(done.fills) < done.standing.fills:
        yield f"<p>Only {len(done.fills):,} of its fills could be read, so there are no charts.</p>"
    else:
        yield f"<h3>Profit over time ({escape(currency)})</h3>"
        yield step_chart(_profits(done, currency, instruments), "Profit over time")
        yield "<p>Positions are valued at the latest trade, and at the mark in the last step.</p>"
    for symbol in done.prices:
        held = done.positions.get(symbol, Decimal(0))
        yield f"<h3>Position in {escape(symbol)}: {held:,f} at the end</h3>"
        if len(done.fills) >= done.standing.fills:
            yield step_chart(_positions(done, instruments[symbol]), f"Position in {symbol}")
    listed = done.fills[-LISTED_FILLS:]
    yield f"<h3>Fills{f': the last {len(listed):,}' * (len(listed) < len(done.fills))}</h3>"
    headings = ("Time (UTC)", "Symbol", "Side", "Price", "Quantity", "Fee", "Liquidity")
    rows = [_fill_row(fill, instruments[fill.symbol]) for fill in listed]
    yield _table(headings, rows) if rows else "<p>None.</p>"


def _fill_row(fill: Fill, instrument: Instrument) -> Sequence[object]:
    price = to_text(fill.price, instrument.price_decimals)
    quantity = to_text(fill.quantity, instrument.quantity_decimals)
    time = f"{to_datetime(fill.time):%Y-%m-%d %H:%M:%S}"
    return time, fill.symbol, fill.side, price, quantity, fill.fee, fill.liquidity


def _bought(fill: Fill, instrument: Instrument) -> float:
    units = fill.quantity if fill.side == "buy" else -fill.quantity
    return units / 10.0**instrument.quantity_decimals


def _positions(done: Performance, instrument: Instrument) -> list[Point]:
    """Worked out backwards from the end."""
    times = [time for time, _ in done.prices[instrument.symbol]] or [done.round.started]
    held = float(done.positions.get(instrument.symbol, 0))
    points = [(times[-1], held)]
    for fill in reversed(done.fills):
        if fill.symbol == instrument.symbol:
            points.append((fill.time, held))
            held -= _bought(fill, instrument)
    return [(times[0], held), *reversed(points)]


def _profits(
    done: Performance, currency: str, instruments: Mapping[str, Instrument]
) -> list[Point]:
    """Each change of price earns on the position held through it."""
    changes: list[Point] = []
    for symbol, prices in done.prices.items():
        instrument = instruments[symbol]
        events: list[tuple[int, int, Fill | None]] = [(*each, None) for each in prices[:1]]
        events += [(each.time, each.price, each) for each in done.fills if each.symbol == symbol]
        events += [(*each, None) for each in prices[1:]]
        events.sort(key=lambda event: event[0])
        held, last = _positions(done, instrument)[0][1], events[0][1] if events else 0
        for time, price, fill in events:
            change = held * (price - last) / 10.0**instrument.price_decimals
            if fill is not None:
                change -= float(fill.fee)
                held += _bought(fill, instrument)
            changes.append((time, change))
            last = price
    changes.sort(key=lambda change: change[0])
    points, profit = [], 0.0
    for time, change in changes:
        profit += change
        points.append((time, profit))
    points = points or [(done.round.started, 0.0)]
    return [*points, (points[-1][0], float(done.standing.profit))]


def _table(headings: Iterable[str], rows: Iterable[Sequence[object]]) -> str:
    def row(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    return "\n".join(
        ["<table>", row("th", headings), *(row("td", each) for each in rows), "</table>"]
    )
