"""What each team gained from each other team, worked out from their fills."""

from array import array
from collections import defaultdict
from dataclasses import dataclass
from typing import Final

from gateway.competition.performance import Performance
from protocol.decimals import to_text
from protocol.records import Instrument
from protocol.reports import Fill
from protocol.tables import csv_line

_BLOCK_TRADES: Final = 256


@dataclass(slots=True)
class _Pair:
    instrument: Instrument
    trades: int = 0
    quantity: int = 0
    gain: int = 0

    def gain_text(self) -> str:
        decimals = self.instrument.price_decimals + self.instrument.quantity_decimals
        return to_text(abs(self.gain), decimals)


class Pairs:
    """A fill does not name the other party, so a trade's first party is kept, in four bytes."""

    def __init__(self) -> None:
        self._accounts = [""]
        self._first_parties = defaultdict[int, "array[int]"](
            lambda: array("I", [0] * _BLOCK_TRADES)
        )
        self._pairs: dict[tuple[int, str, str, str], _Pair] = {}

    def add(self, done: Performance, fills: list[Fill]) -> None:
        """Count a page of a team's fills in a round."""
        round, account = done.round, done.standing.account
        if account != self._accounts[-1]:
            self._accounts.append(account)
        marks = {each.symbol: each.price for each in round.marks}
        for fill in fills:
            block, place = divmod(fill.trade_id, _BLOCK_TRADES)
            other = self._accounts[self._first_parties[block][place]]
            if not other:
                self._first_parties[block][place] = len(self._accounts) - 1
            elif other != account:
                key = round.number, fill.symbol, account, other
                pair = self._pairs.setdefault(key, _Pair(done.instruments[fill.symbol]))
                pair.trades += 1
                pair.quantity += fill.quantity
                gain = fill.quantity * ((marks.get(fill.symbol) or fill.price) - fill.price)
                pair.gain += gain if fill.side == "buy" else -gain

    def csv(self) -> str:
        """The gains are at the marks, and the largest comes first."""
        lines = [csv_line(("round", "symbol", "winner", "loser", "trades", "quantity", "gain"))]
        for key, pair in sorted(self._pairs.items(), key=lambda each: -float(each[1].gain_text())):
            parties = key[2:] if pair.gain >= 0 else key[:1:-1]
            quantity = to_text(pair.quantity, pair.instrument.quantity_decimals)
            row = *key[:2], *parties, pair.trades, quantity, pair.gain_text()
            lines.append(csv_line(row))
        return "".join(lines)
