"""What one request sees of one instrument, as snapshots and incremental refreshes."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from gateway.edges.fix.market_data.sources import SIDES, TRADE, Change, Source
from gateway.edges.fix.session.framing import fields
from gateway.edges.fix.session.times import timestamp
from protocol.decimals import to_text
from protocol.records import Instrument, Trade
from protocol.values import Channel, PriceLevel

_NEW, _CHANGE, _DELETE = "012"  # MDUpdateAction.


@dataclass(eq=False)
class View:
    request_id: str
    instrument: Instrument
    types: frozenset[str]
    depth: int  # 0 is all of it.
    lasting: bool
    incremental: bool
    sources: dict[Channel, Source] = field(default_factory=dict)
    started: bool = False
    _shown: dict[str, dict[int, PriceLevel]] = field(default_factory=dict)  # If it has a depth.

    def channels(self) -> list[Channel]:
        book: list[Channel] = [] if self.types.isdisjoint(SIDES) else [self._book_channel()]
        return [*book, "trades"] if TRADE in self.types else book

    def shown_levels(self) -> int:
        return sum(map(len, self._shown.values()))

    def snapshot(self) -> Iterator[str]:
        """The entries of a full refresh. The first has the last trade, and others the new ones."""
        for side in self._sides():
            levels = self.sources[self._book_channel()].top(side, self.depth)
            if self.depth:
                self._shown[side] = {level[0]: level for level in levels}
            for level in levels:
                yield fields(MDEntryType=side) + self._level(level)
        if (tape := self.sources.get("trades")) is not None:
            for trade in tape.trades if self.started else filter(None, [tape.last_trade]):
                yield fields(MDEntryType=TRADE) + self._trade(trade)
        self.started = True

    def increments(self) -> Iterator[str]:
        """The entries of an incremental refresh: trades, then deletions, then other changes."""
        symbol = self.instrument.symbol
        for trade in self.sources["trades"].trades if TRADE in self.types else ():
            head = fields(
                MDUpdateAction=_NEW, MDEntryType=TRADE, MDEntryID=trade.trade_id, Symbol=symbol
            )
            yield head + self._trade(trade)
        changes = [(side, *change) for side in self._sides() for change in self._changes(side)]
        for side, before, after in changes:
            if before is not None and after is None:
                price = to_text(before[0], self.instrument.price_decimals)
                yield fields(
                    MDUpdateAction=_DELETE, MDEntryType=side, Symbol=symbol, MDEntryPx=price
                )
        for side, before, after in changes:
            if after is not None:
                action = _NEW if before is None else _CHANGE
                head = fields(MDUpdateAction=action, MDEntryType=side, Symbol=symbol)
                yield head + self._level(after)

    def _changes(self, side: str) -> list[Change]:
        book = self.sources[self._book_channel()]
        if not self.depth:
            return book.changes(side)
        old = self._shown[side]
        new = self._shown[side] = {level[0]: level for level in book.top(side, self.depth)}
        pairs = [(old.get(price), new.get(price)) for price in old | new]
        return [pair for pair in pairs if pair[0] != pair[1]]

    def _book_channel(self) -> Channel:
        return "best" if self.depth == 1 else "l2"

    def _sides(self) -> list[str]:
        return [side for side in SIDES if side in self.types]

    def _level(self, level: PriceLevel) -> str:
        return self._amounts(level[0], level[1]) + fields(NumberOfOrders=level[2])

    def _trade(self, trade: Trade) -> str:
        day, _, time = timestamp(trade.time).partition("-")
        return self._amounts(trade.price, trade.quantity) + fields(
            MDEntryDate=day, MDEntryTime=time
        )

    def _amounts(self, price: int, quantity: int) -> str:
        return fields(
            MDEntryPx=to_text(price, self.instrument.price_decimals),
            MDEntrySize=to_text(quantity, self.instrument.quantity_decimals),
        )
