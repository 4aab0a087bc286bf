"""One team's round, and its position and profit over time. These are for charts, so in floats."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import accumulate
from operator import itemgetter

from gateway.charts import Point
from protocol.assets import base_of, quote_of
from protocol.records import Instrument, Standing
from protocol.reports import Fill
from protocol.rounds import Round


@dataclass
class Performance:
    round: Round
    standing: Standing
    teams: int
    fills: list[Fill]
    positions: dict[str, Decimal]  # At the end, of each asset that it held or traded.
    prices: dict[str, list[Point]]  # Of those that trade against the currency.
    currency: str
    instruments: Mapping[str, Instrument]

    def has_all_fills(self) -> bool:
        return len(self.fills) >= self.standing.fills

    def is_all_in_currency(self) -> bool:
        traded = [self.instruments[symbol] for symbol in {fill.symbol for fill in self.fills}]
        return all(quote_of(each, self.currency) == self.currency for each in traded)

    def position_over_time(self, asset: str) -> list[Point]:
        moves = [(fill.time, amount) for fill, amount in self._moves(asset)]
        times = [time for time, _ in self.prices.get(asset) or moves] or [self.round.started]
        start = float(self.positions[asset]) - sum(amount for _, amount in moves)
        return _running_total([(times[0], start), *moves, (times[-1], 0)])

    def profit_over_time(self) -> list[Point]:
        """Positions are valued at the latest trade, and at the mark in the last step."""
        gains = [gain for asset in self.prices for gain in self._gains(asset)]
        points = _running_total(gains or [(self.round.started, 0)])
        return [*points, (points[-1][0], float(self.standing.profit))]

    def _gains(self, asset: str) -> Iterator[Point]:
        """Each change of price earns on the position held through it."""
        moves = list(self._moves(asset))
        trades = [(time, price, 0.0, 0.0) for time, price in self.prices[asset]]
        own = [(fill.time, self._price(fill), amount, float(fill.fee)) for fill, amount in moves]
        events = sorted([*trades[:1], *own, *trades[1:]], key=itemgetter(0))
        held = float(self.positions[asset]) - sum(amount for _, amount in moves)
        last = events[0][1] if events else 0
        for time, price, amount, fee in events:
            yield time, held * (price - last) - fee
            held, last = held + amount, price

    def _moves(self, asset: str) -> Iterator[tuple[Fill, float]]:
        """The fills that changed its balance of an asset, and by how much."""
        for fill in self.fills:
            instrument = self.instruments[fill.symbol]
            units = fill.quantity if fill.side == "buy" else -fill.quantity
            bought = units / 10.0**instrument.quantity_decimals
            if base_of(instrument) == asset:
                yield fill, bought
            elif instrument.quote == asset:
                yield fill, -bought * self._price(fill) - float(fill.fee)

    def _price(self, fill: Fill) -> float:
        return fill.price / 10.0 ** self.instruments[fill.symbol].price_decimals


def _running_total(changes: list[Point]) -> list[Point]:
    times, amounts = zip(*sorted(changes, key=itemgetter(0)), strict=True)
    return list(zip(times, accumulate(amounts), strict=True))
