"""Replays records on a replica of the venue, and turns its reports into rows."""

from collections import defaultdict
from operator import itemgetter
from typing import Any, Final, get_args

from msgspec import msgpack

from gateway.history import candles, orders, retention
from gateway.history.database import Database, Unusable, pack
from gateway.history.messages import HistorySettings
from gateway.history.sources import MACHINE
from gateway.venue.venue import Venue
from protocol.records import Instrument, OrderInfo
from protocol.replies import OrderList
from protocol.reports import Accepted, Fill
from protocol.requests import GetOpenOrders
from protocol.tracker import OrderReport

_ORDER_REPORTS: Final = frozenset(get_args(OrderReport))
_encode: Final = msgpack.Encoder().encode


class Recorder:
    """The venue may start behind the database. Its reports count once it has caught up."""

    def __init__(self, database: Database, venue: Venue, settings: HistorySettings) -> None:
        self.venue = venue
        self.instruments: dict[str, Instrument] = {}
        self._database = database
        self._settings = settings
        if venue.number > database.progress.record:
            self._bridge_gap()
        self._check_journal()

    def replay(self, records: list[bytes]) -> None:
        """What they come to is stored before this returns."""
        venue, progress = self.venue, self._database.progress
        for record in records:
            if venue.number < progress.record:
                MACHINE.apply(venue, record)
                self._check_journal()
                continue
            before = venue.engine.now
            venue.replay(record)
            if venue.engine.now < before:
                self._commit(time_went_back=True)
        if venue.number > progress.record:
            self._commit()

    def _check_journal(self) -> None:
        venue, progress = self.venue, self._database.progress
        if venue.number == progress.record:
            if venue.hash != progress.hash:
                raise Unusable(f"it was made from another journal, up to record {venue.number}")
            self._learn_instruments()

    def _bridge_gap(self) -> None:
        database, progress, engine = self._database, self._database.progress, self.venue.engine
        if progress.record and self.venue.histories.get(progress.epoch, -1) < progress.time:
            raise Unusable("it was made from another journal")
        with database.transaction():
            self._learn_instruments()
            still_open: list[tuple[int, OrderInfo]] = []
            for name in engine.account_names():
                for part in engine.query(GetOpenOrders(0), name):
                    assert isinstance(part, OrderList)
                    still_open += [(database.account(name), order) for order in part.orders]
            orders.replace_open(database, still_open)
            progress.gap_until = engine.now + 1
            self._note_progress()

    def _commit(self, time_went_back: bool = False) -> None:
        with self._database.transaction():
            self._learn_instruments()
            self._store(self.venue.engine.take_reports())
            if time_went_back:
                retention.set_time_back(self._database, self.venue.engine.now)
            self._note_progress()

    def _learn_instruments(self) -> None:
        self.instruments = self.venue.engine.instruments()
        for symbol in sorted(self.instruments.keys() - self._database.symbols.keys()):
            each = self.instruments[symbol]
            self._database.add_symbol(symbol, each.price_decimals, each.quantity_decimals)

    def _note_progress(self) -> None:
        venue, progress = self.venue, self._database.progress
        progress.record, progress.hash = venue.number, venue.hash
        progress.epoch, progress.time = venue.history, venue.histories[venue.history]

    def _store(self, reports_by_account: dict[str, list[Any]]) -> None:
        """An order is written once, however many reports it had."""
        database = self._database
        new: dict[int, tuple[int, list[OrderReport]]] = {}
        later: dict[int, list[OrderReport]] = defaultdict(list)
        fills: list[tuple[int, int, Fill]] = []
        for name, reports in reports_by_account.items():
            account = database.account(name)
            for report in reports:
                kind = type(report)
                if kind is Accepted:
                    new[report.order_id] = account, [report]
                elif kind in _ORDER_REPORTS:
                    begun = new.get(report.order_id)
                    (later[report.order_id] if begun is None else begun[1]).append(report)
                    if kind is Fill:
                        fills.append((_fill_id(report), account, report))
        if later:
            orders.extend(database, later, self.instruments)
        if new:
            orders.add(database, [new[order_id] for order_id in sorted(new)], self.instruments)
            retention.drop_old_orders(database, self._settings.orders)
        if fills:
            fills.sort(key=itemgetter(0))
            self._store_fills(fills)
            retention.drop_old_trades(database, self._settings.trades)

    def _store_fills(self, fills: list[tuple[int, int, Fill]]) -> None:
        symbols, rows = self._database.symbols, []
        takers: dict[int, list[Fill]] = defaultdict(list)
        for key, account, fill in fills:
            symbol, body = symbols[fill.symbol].id, pack(_encode(fill))
            rows.append((key, fill.time, account, symbol, fill.sequence, fill.order_id, body))
            if not key % 2:
                takers[symbol].append(fill)
        self._database.executemany("INSERT INTO fills VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
        for symbol, trades in takers.items():
            candles.add_trades(self._database, symbol, trades)


def _fill_id(fill: Fill) -> int:
    """In an auction, the buy order stands as the taker."""
    is_taker = fill.liquidity == "taker" or (fill.liquidity == "auction" and fill.side == "buy")
    return 2 * fill.trade_id + (0 if is_taker else 1)
