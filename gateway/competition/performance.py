"""One team's round, and its position and profit over time. These are for charts, so in floats.

Fills are added one at a time and are not kept, so a long round takes no more memory than a short.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import accumulate
from operator import itemgetter
from typing import Final, NamedTuple

from gateway.charts.over_time import COLUMNS, Point, thinned
from protocol.assets import base_of, quote_of
from protocol.records import Instrument, Standing
from protocol.reports import Fill
from protocol.rounds import Round

LISTED_FILLS: Final = 2000


class _Step(NamedTuple):
    """An asset after a fill: the totals of all its fills so far, and that fill's price."""

    time: int
    bought: float
    paid: float
    price: float


_NO_FILLS: Final = _Step(0, 0.0, 0.0, 0.0)


class Performance:
    def __init__(
        self, round: Round, standing: Standing, currency: str, instruments: Mapping[str, Instrument]
    ) -> None:
        self.round = round
        self.standing = standing
        self.currency = currency
        self.instruments = instruments
        self.fill_count = 0
        self.has_all_prices = True
        self.last_fills: deque[Fill] = deque(maxlen=LISTED_FILLS)
        self.traded: dict[str, Instrument] = {}
        self.positions: dict[str, Decimal] = {}  # At the end, of each asset that it held or traded.
        self.prices: dict[str, list[Point]] = {}  # Of the assets that trade against the currency.
        self._steps: defaultdict[str, list[_Step]] = defaultdict(list)

    def add(self, fill: Fill) -> None:
        """Count the team's next fill."""
        instrument = self.traded[fill.symbol] = self.instruments[fill.symbol]
        self.fill_count += 1
        self.last_fills.append(fill)
        units = fill.quantity if fill.side == "buy" else -fill.quantity
        bought = units / 10.0**instrument.quantity_decimals
        price = fill.price / 10.0**instrument.price_decimals
        paid = bought * price + float(fill.fee)
        self._move(base_of(instrument), fill.time, bought, paid, price)
        if (quote := quote_of(instrument, self.currency)) != self.currency:
            self._move(quote, fill.time, -paid, 0.0, 0.0)

    def has_all_fills(self) -> bool:
        return self.fill_count >= self.standing.fills

    def is_all_in_currency(self) -> bool:
        return all(quote_of(each, self.currency) == self.currency for each in self.traded.values())

    def position_over_time(self, asset: str) -> list[Point]:
        start = self._held_at_start(asset)
        points = [(step.time, start + step.bought) for step in self._steps[asset]]
        times = [time for time, _ in (*self.prices.get(asset, ()), *points)] or [self.round.started]
        return [(min(times), start), *points, (max(times), float(self.positions[asset]))]

    def profit_over_time(self) -> list[Point]:
        """Positions are valued at the latest trade, and at the mark in the last step."""
        gains = [gain for asset in self.prices for gain in self._gains(asset)]
        gains.sort(key=itemgetter(0))
        times, amounts = zip(*gains or [(self.round.started, 0.0)], strict=True)
        points = zip(times, accumulate(amounts), strict=True)
        return [*points, (times[-1], float(self.standing.profit))]

    def _move(self, asset: str, time: int, bought: float, paid: float, price: float) -> None:
        """If the operator has set the clock back, the fill is drawn where the one before it is."""
        steps = self._steps[asset]
        last = steps[-1] if steps else _NO_FILLS
        steps.append(_Step(max(time, last.time), last.bought + bought, last.paid + paid, price))
        if len(steps) > 2 * COLUMNS:
            self._steps[asset] = thinned(steps)

    def _held_at_start(self, asset: str) -> float:
        return float(self.positions[asset]) - (self._steps[asset] or [_NO_FILLS])[-1].bought

    def _gains(self, asset: str) -> Iterator[Point]:
        """How the profit from an asset changed at each trade of the market and of the team."""
        trades = [(time, price, None) for time, price in self.prices[asset]]
        own = [(step.time, step.price, step) for step in self._steps[asset]]
        events = sorted([*trades[:1], *own, *trades[1:]], key=itemgetter(0))
        held, totals, before = self._held_at_start(asset), _NO_FILLS, 0.0
        for time, price, step in events:
            totals = step or totals
            profit = held * (price - events[0][1]) + totals.bought * price - totals.paid
            yield time, profit - before
            before = profit
