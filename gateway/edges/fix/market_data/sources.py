"""Copies of the venue's books and trades, kept from its feed."""

from itertools import islice
from operator import neg
from typing import Final

from sortedcontainers import SortedDict

from protocol.feed import BestUpdate, LevelsUpdate, TradesUpdate, Update
from protocol.records import Trade
from protocol.values import PriceLevel

BID, OFFER, TRADE = "012"  # MDEntryType.
SIDES: Final = (BID, OFFER)

Change = tuple[PriceLevel | None, PriceLevel | None]
"""A level before and after."""


class Source:
    """One channel of one instrument, and what has changed in it since `settle`."""

    def __init__(self) -> None:
        self.ready = False  # Its snapshot has come.
        self.whole = False  # It is not in the middle of an update.
        self.levels: dict[str, SortedDict[int, PriceLevel]] = {
            BID: SortedDict(neg),
            OFFER: SortedDict(),
        }
        self.trades: list[Trade] = []
        self.last_trade: Trade | None = None
        self._before: dict[str, dict[int, PriceLevel | None]] = {BID: {}, OFFER: {}}

    def apply(self, update: Update) -> int:
        """Say how many rows it had."""
        if not (self.ready or update.snapshot):
            return 0  # It is left over from an earlier subscription.
        rows = 0
        if isinstance(update, TradesUpdate) and update.trades:
            self.last_trade, rows = update.trades[-1], len(update.trades)
            self.trades += update.trades if self.ready else []
        elif isinstance(update, LevelsUpdate):
            self._set(BID, update.bids)
            self._set(OFFER, update.asks)
            rows = len(update.bids) + len(update.asks)
        elif isinstance(update, BestUpdate):
            for side, best in ((BID, update.bid), (OFFER, update.ask)):
                self._set(side, [(price, 0, 0) for price in self.levels[side]])
                self._set(side, [] if best is None else [best])
        self.whole = update.last
        self.ready |= update.last
        return rows

    def top(self, side: str, depth: int) -> list[PriceLevel]:
        """A depth of 0 is every level."""
        levels = self.levels[side]
        return [levels[price] for price in islice(levels, depth or None)]

    def changes(self, side: str) -> list[Change]:
        levels = self.levels[side]
        pairs = [(before, levels.get(price)) for price, before in self._before[side].items()]
        return [pair for pair in pairs if pair[0] != pair[1]]

    def settle(self) -> None:
        self.trades = []
        self._before = {BID: {}, OFFER: {}}

    def _set(self, side: str, changed: list[PriceLevel]) -> None:
        levels, before = self.levels[side], self._before[side]
        for level in changed:
            price = level[0]
            if self.ready:
                before.setdefault(price, levels.get(price))
            if level[1]:
                levels[price] = level
            else:
                levels.pop(price, None)
