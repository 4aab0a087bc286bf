"""Where records are gone, history takes what the venue still knows, and notes the rest as gaps.

A snapshot holds each account's recent reports, and its open and last finished orders. It holds
each instrument's recent trades and candles too.
"""

from typing import Any, Final

from gateway.history.replay.mending import mend_candles
from gateway.history.tables import candles, gaps, orders, retention, rows
from gateway.history.tables.database import Database, unpack
from gateway.venue.venue import Venue
from protocol.codec import decode_outbound
from protocol.framing import HEADER_BYTES
from protocol.reports import Accepted, Fill
from protocol.requests import GetOpenOrders, GetStatistics, GetTrades
from protocol.tracker import OrderReport
from protocol.values import MAX_INTEGER

_TRADES_AT_ONCE: Final = 10_000


class Salvage:
    """Use it within a transaction, with a venue that is ahead of the database or level with it."""

    def __init__(self, database: Database, venue: Venue) -> None:
        self._database = database
        self._venue = venue
        self._engine = venue.engine
        self._instruments = venue.engine.instruments()
        self._last_order, self._last_trade = retention.last_ids(database)
        progress = database.progress
        stored_until = progress.now or progress.time
        was_reset = venue.last_reset > progress.record or stored_until >= venue.engine.now
        self._since = stored_until + 1 if progress.record and not was_reset else 0

    def run(self) -> None:
        database, progress = self._database, self._database.progress
        if self._venue.number > progress.record:
            for name in self._engine.account_names():
                self._save_account(name)
        for symbol in self._instruments:
            recent = self._ask(GetTrades(0, symbol, MAX_INTEGER))[0].trades
            rows.store_trades(database, symbol, recent)
        retention.even_out_times(database, self._last_order, self._last_trade)
        unbroken_from = self._count_trades()
        for symbol in self._instruments:
            self._save_market(symbol, unbroken_from)
        for kind in ("orders", "fills", "trades"):
            gaps.add(database, kind, gaps.EVERYONE, (0, progress.gap_until))
        progress.gap_until = 0

    def _save_account(self, name: str) -> None:
        database, account = self._database, self._database.account(name)
        reports, is_whole = self._unstored_reports(name)
        if is_whole:
            rows.store(database, {name: reports}, self._instruments)
            return
        were_open = orders.take_open(database, account)  # Any of them may have changed.
        rows.store(database, {name: reports}, self._instruments)
        known = [order for part in self._ask(GetOpenOrders(0), name) for order in part.orders]
        known += [each for each in self._engine.finished_orders(name) if each.quantity is not None]
        updated = {each.order_id: each.time for each in reports if isinstance(each, OrderReport)}
        orders.add_summaries(database, account, known, updated, were_open)
        for order in known:
            were_open.pop(order.order_id, None)
        until = (reports[0].time if reports else self._engine.now) + 1
        gaps.add(database, "fills", account, (self._since, until))
        gaps.add(database, "orders", account, (min([self._since, *were_open.values()]), until))

    def _unstored_reports(self, name: str) -> tuple[list[Any], bool]:
        """The account's reports since the last that is known to be stored, and whether they are
        all of those. It does no harm that the first few may be stored cancels or modifies."""
        reports: list[Any] = []
        for frame in reversed(self._venue.resend.frames_from(name, 0)):
            for report in reversed(decode_outbound(frame[HEADER_BYTES:])):
                if (type(report) is Accepted and report.order_id <= self._last_order) or (
                    type(report) is Fill and report.trade_id <= self._last_trade
                ):
                    return reports[::-1], True
                reports.append(report)
        if not reports:
            account = self._engine.account(name)
            return [], account is None or not account.last_report
        return reports[::-1], reports[-1].sequence == 1 or reports[-1].time < self._since

    def _count_trades(self) -> int:
        """Add the saved trades to the candles. Gives the time from which no trade is missing."""
        select = f"SELECT time, body FROM fills NOT INDEXED WHERE id > ? AND {rows.TRADES}"
        saved = self._database.execute(f"{select} ORDER BY id", (2 * self._last_trade,))
        last_id, last_time, unbroken_from = self._last_trade, MAX_INTEGER, 0
        while some := saved.fetchmany(_TRADES_AT_ONCE):
            takers: list[Fill] = []
            for time, body in some:
                taker = rows.read_fill(unpack(body))
                if taker.trade_id != last_id + 1:
                    unbroken_from = time + 1
                if taker.time < last_time:  # The clock may have been reset before this trade.
                    candles.add_trades(self._database, takers)
                    candles.drop_after(self._database, taker.time)
                    takers = []
                last_id, last_time = taker.trade_id, taker.time
                takers.append(taker)
            candles.add_trades(self._database, takers)
        return unbroken_from

    def _save_market(self, symbol: str, unbroken_from: int) -> None:
        database, symbol_id = self._database, self._database.symbols[symbol].id
        counted = candles.window(database, symbol_id, 0)
        total = self._ask(GetStatistics(0, symbol))[0].statistics.trades
        if total == (counted.trades if counted else 0):
            return
        (recent,) = self._ask(GetTrades(0, symbol, MAX_INTEGER))
        gap = self._since, min(unbroken_from, recent.trades[0].time + 1) if recent.more else 0
        gaps.add(database, "trades", symbol_id, gap)
        if database.progress.gap_until:
            gap = 0, max(gap[1], database.progress.gap_until)
        if gap[0] < gap[1]:
            mend_candles(database, self._engine, symbol, gap, self._last_trade)

    def _ask(self, request: Any, account: str = "") -> list[Any]:
        return self._engine.query(request, account)
