"""Replays records on a replica of the venue, and has its reports stored."""

from typing import Final

from gateway.history.messages import HistorySettings
from gateway.history.replay.salvage import Salvage
from gateway.history.replay.sources import MACHINE
from gateway.history.tables import candles, retention, rows
from gateway.history.tables.database import Database, Unusable
from gateway.venue.venue import Venue
from protocol.records import Instrument

_MOST_WORK: Final = 100_000  # Between two commits, since a short record can make many reports.


class Recorder:
    """The venue may start behind the database. Its reports count once it has caught up."""

    def __init__(self, database: Database, venue: Venue, settings: HistorySettings) -> None:
        self.venue = venue
        self.instruments: dict[str, Instrument] = {}
        self._database = database
        self._settings = settings
        progress = database.progress
        if venue.number > progress.record:
            if progress.record and venue.histories.get(progress.epoch, -1) < progress.time:
                raise Unusable("it was made from another journal")
            self._salvage()
        venue.engine.remove_listener(venue.resend)  # History resends no reports.
        venue.resend.by_account.clear()
        self._check_journal()

    def replay(self, records: list[bytes]) -> None:
        """What they come to is stored before this returns."""
        venue, progress = self.venue, self._database.progress
        enough = venue.engine.work + _MOST_WORK
        for record in records:
            if venue.number < progress.record:
                MACHINE.apply(venue, record)
                self._check_journal()
                continue
            before = venue.engine.now
            venue.replay(record)
            time_went_back = venue.last_reset == venue.number or venue.engine.now < before
            if time_went_back or venue.engine.work >= enough:
                self._commit(time_went_back)
                enough = venue.engine.work + _MOST_WORK
        if venue.number > progress.record:
            self._commit()

    def _check_journal(self) -> None:
        venue, progress = self.venue, self._database.progress
        if venue.number == progress.record:
            if venue.hash != progress.hash:
                raise Unusable(f"it was made from another journal, up to record {venue.number}")
            self._learn_instruments()
            if progress.gap_until:
                self._salvage()

    def _salvage(self) -> None:
        with self._database.transaction():
            self._learn_instruments()
            Salvage(self._database, self.venue).run()
            self._conclude(time_went_back=True)  # It may have, in the lost records.

    def _commit(self, time_went_back: bool = False) -> None:
        database = self._database
        with database.transaction():
            self._learn_instruments()
            last_ids = retention.last_ids(database) if time_went_back else None
            takers = rows.store(database, self.venue.engine.take_reports(), self.instruments)
            if last_ids is not None:  # The reset's own record may have made rows after it.
                retention.even_out_times(database, *last_ids)
            candles.add_trades(database, takers)
            self._conclude(time_went_back)

    def _learn_instruments(self) -> None:
        self.instruments = self.venue.engine.instruments()
        for symbol in sorted(self.instruments.keys() - self._database.symbols.keys()):
            each = self.instruments[symbol]
            self._database.add_symbol(symbol, each.price_decimals, each.quantity_decimals)

    def _conclude(self, time_went_back: bool) -> None:
        """Drop old rows, and note how far the replay has come."""
        venue, database, progress = self.venue, self._database, self._database.progress
        retention.drop_old_orders(database, self._settings.orders)
        retention.drop_old_trades(database, self._settings.trades)
        if time_went_back:
            retention.set_time_back(database, venue.engine.now)
        progress.record, progress.hash, progress.now = venue.number, venue.hash, venue.engine.now
        progress.epoch, progress.time = venue.history, venue.histories[venue.history]
