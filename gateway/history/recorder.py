"""Replays records on a replica of the venue, and turns its reports into rows."""

from operator import attrgetter, itemgetter
from typing import Final

from msgspec import msgpack

from gateway.history import candles
from gateway.history.database import Database, Unusable
from gateway.history.messages import Settings
from gateway.history.sources import MACHINE
from gateway.venue.venue import Venue
from protocol.history import PastOrder
from protocol.records import Instrument, OrderInfo, Trade
from protocol.replies import InstrumentList, OrderList
from protocol.reports import Cancelled, Fill, Report
from protocol.requests import GetInstruments, GetOpenOrders
from protocol.tracker import OrderTracker, TrackedOrder

_STORE_ORDER: Final = """INSERT INTO orders VALUES (?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT (id) DO UPDATE SET open = excluded.open, body = excluded.body"""

_encode: Final = msgpack.Encoder().encode

Change = tuple[int, TrackedOrder, Report | None]
"""An account's id, its order, and the latest report on that."""


class Recorder:
    """The venue may start behind the database. Its reports count once it has caught up."""

    def __init__(self, database: Database, venue: Venue, settings: Settings) -> None:
        self.venue = venue
        self._database = database
        self._settings = settings
        self._instruments: dict[str, Instrument] = {}
        self._tracker: OrderTracker | None = None
        if venue.number > database.progress.record:
            self._bridge_gap()
        elif venue.number == database.progress.record:
            self._resume()

    def replay(self, records: list[bytes]) -> None:
        """In one transaction."""
        venue, remaining = self.venue, iter(records)
        while self._tracker is None and (record := next(remaining, None)) is not None:
            MACHINE.apply(venue, record)
            if venue.number == self._database.progress.record:
                self._resume()
        for record in remaining:
            venue.replay(record)
        if venue.number > self._database.progress.record:
            with self._database.transaction():
                self._store(venue.engine.take_reports())
                self._note_progress()

    def learn_symbol(self, symbol: str | None) -> None:
        if symbol is not None and symbol not in self._instruments:
            self._learn_instruments()

    def _learn_instruments(self) -> None:
        for part in self.venue.engine.query(GetInstruments(0)):
            assert isinstance(part, InstrumentList)
            for each in part.instruments:
                self._instruments[each.symbol] = each
                if each.symbol not in self._database.symbols:
                    decimals = each.price_decimals, each.quantity_decimals
                    self._database.add_symbol(each.symbol, *decimals)

    def _resume(self) -> None:
        if self.venue.hash != self._database.progress.hash:
            raise Unusable(f"it was made from another journal, up to record {self.venue.number}")
        self._track_open_orders()

    def _bridge_gap(self) -> None:
        """Keep the old rows, less the orders that were open and whose end may be in the gap."""
        database, progress = self._database, self._database.progress
        if progress.record and self.venue.histories.get(progress.epoch, -1) < progress.time:
            raise Unusable("it was made from another journal")
        with database.transaction():
            database.execute("DELETE FROM orders WHERE open")
            self._store_orders(self._track_open_orders())
            self._note_progress()
            progress.gap_until = progress.time + 1

    def _track_open_orders(self) -> list[Change]:
        self._learn_instruments()
        self._tracker = tracker = OrderTracker(self._instruments)
        changes: list[Change] = []
        for name in self.venue.engine.account_names():
            for part in self.venue.engine.query(GetOpenOrders(0), name):
                assert isinstance(part, OrderList)
                for order in map(self._with_cost, part.orders):
                    changes.append((self._account(name), tracker.add(order), None))
        return changes

    def _with_cost(self, order: OrderInfo) -> OrderInfo:
        """A snapshot of format 1 does not say what an order's fills came to, but its row may."""
        if order.filled and order.notional is None:
            select = "SELECT body FROM orders WHERE id = ?"
            for (body,) in self._database.execute(select, (order.order_id,)).fetchall():
                order.notional = msgpack.decode(body, type=PastOrder).order.notional
        return order

    def _note_progress(self) -> None:
        venue, progress = self.venue, self._database.progress
        progress.record, progress.hash = venue.number, venue.hash
        progress.epoch, progress.time = venue.history, venue.histories[venue.history]

    def _account(self, name: str) -> int:
        return self._database.accounts.get(name) or self._database.add_account(name)

    def _store(self, reports_by_account: dict[str, list[Report]]) -> None:
        """An order is written once, however many reports it had."""
        if not reports_by_account:
            return
        assert self._tracker is not None
        changes: dict[int, Change] = {}
        fills: list[tuple[int, Fill]] = []
        for name, reports in reports_by_account.items():
            account = self._account(name)
            for report in reports:
                try:
                    order = self._tracker.apply(report)
                except KeyError:  # The first order in a new instrument.
                    self._learn_instruments()
                    order = self._tracker.apply(report)
                if order is not None:
                    changes[order.order_id] = account, order, report
                    if type(report) is Fill:
                        fills.append((account, report))
        if changes:
            self._store_orders([changes[order_id] for order_id in sorted(changes)])
            self._drop_old_orders()
        if fills:
            self._store_fills(fills)
            self._store_trades([fill for _, fill in fills if _is_taker(fill)])

    def _store_orders(self, changes: list[Change]) -> None:
        symbols, rows = self._database.symbols, []
        for account, order, report in changes:
            unfilled = report.quantity if type(report) is Cancelled else order.open
            updated = order.time if report is None else report.time
            body = _encode(PastOrder(order.info(), order.filled + unfilled, updated))
            symbol = symbols[order.symbol].id
            rows.append(
                (order.order_id, order.time, account, symbol, order.client_id, order.open, body)
            )
        self._database.executemany(_STORE_ORDER, rows)

    def _store_fills(self, fills: list[tuple[int, Fill]]) -> None:
        symbols, rows = self._database.symbols, []
        for account, fill in fills:
            key, symbol = 2 * fill.trade_id + (not _is_taker(fill)), symbols[fill.symbol].id
            rows.append(
                (key, fill.time, account, symbol, fill.sequence, fill.order_id, _encode(fill))
            )
        rows.sort(key=itemgetter(0))
        self._database.executemany("INSERT INTO fills VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def _store_trades(self, takers: list[Fill]) -> None:
        database, rows = self._database, []
        by_symbol: dict[int, list[Trade]] = {}
        for fill in sorted(takers, key=attrgetter("trade_id")):
            side = fill.side if fill.liquidity == "taker" else None
            orders = fill.order_id, fill.other_order_id
            trade = Trade(fill.trade_id, fill.time, fill.price, fill.quantity, side, *orders)
            symbol = database.symbols[fill.symbol].id
            by_symbol.setdefault(symbol, []).append(trade)
            rows.append((fill.trade_id, fill.time, symbol, _encode(trade)))
        database.executemany("INSERT INTO trades VALUES (?, ?, ?, ?)", rows)
        for symbol, trades in by_symbol.items():
            candles.add_trades(database, symbol, trades)
        self._drop_old_trades()

    def _drop_old_orders(self) -> None:
        progress = self._database.progress
        if dropped := self._drop_old("orders", self._settings.orders):
            progress.orders_from = max(progress.orders_from, dropped[1] + 1)

    def _drop_old_trades(self) -> None:
        if dropped := self._drop_old("trades", self._settings.trades):
            trade_id, time = dropped
            self._database.execute("DELETE FROM fills WHERE id <= ?", (2 * trade_id + 1,))
            self._database.progress.trades_from = time + 1
            candles.drop_before(self._database, time + 1)

    def _drop_old(self, table: str, kept: int) -> tuple[int, int] | None:
        """Ids count without gaps. Returns the id and time of the last row to go, if any does."""
        select = f"SELECT id, time FROM {table} WHERE id <= (SELECT max(id) FROM {table}) - ?"
        last = self._database.execute(f"{select} ORDER BY id DESC LIMIT 1", (kept,)).fetchone()
        if last is None:
            return None
        self._database.execute(f"DELETE FROM {table} WHERE id <= ?", last[:1])
        return last[0], last[1]


def _is_taker(fill: Fill) -> bool:
    """In an auction, the buy order stands as the taker."""
    return fill.liquidity == "taker" or (fill.liquidity == "auction" and fill.side == "buy")
