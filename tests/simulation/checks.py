"""A replay of all that the disk has kept, which is what every user's view is checked against."""

from collections import defaultdict
from typing import NamedTuple

from msgspec import Raw, msgpack

from gateway.journal.file import directory
from gateway.venue import records, snapshots
from gateway.venue.venue import Venue, decode_once, decode_record
from protocol.codec import decode_commands, encode, split
from protocol.reports import Cancelled, Fill
from protocol.requests import GetDepth, GetStatistics, GetTrades
from protocol.tracker import OrderTracker
from tests.simulation.disk import Disk

_decode_event = msgpack.Decoder(records.AnyEvent).decode


class Run(NamedTuple):
    """A command as it ran, with the reports of its own account."""

    command: object
    reports: list
    key: str = ""


class Truth:
    """Whatever is listed with a record is a pair of that record's number and the thing."""

    def __init__(self, drive):
        self.runs, self.reports = defaultdict(list), defaultdict(list)  # By account.
        self.report_records = defaultdict(list)  # The record of each of those reports.
        self.notes = {}  # What FIX stored with a command, by the sequence of its answer.
        self.orders = defaultdict(dict)  # By account and id: each state, with its record.
        self.trades = defaultdict(list)  # By symbol, each with its record.
        self.books = defaultdict(list)  # By symbol: each change, with its record.
        self.views = set()  # Each symbol, time, book and phase that there has been.
        self.resets = []  # The time that each went back to, with its record.
        self._venue, self._markets, self._symbols = Venue(), {}, {}
        self._tracker, self._expiries = OrderTracker(self._symbols), {}
        self._record = self._time = 0
        self._replay(Disk(drive, None))
        self.last_hash = self._venue.hash

    def check_state(self, venue):
        assert self._is_state(snapshots.dump(venue)), "the journal replays to another state"

    def _is_state(self, snapshot):
        """Equal bytes show equal states far more cheaply than their hashes do."""
        if _image(snapshot) == _image(snapshots.dump(self._venue)):
            return True
        other = snapshots.load(snapshot, "a snapshot")
        return snapshots.state_hash(other) == snapshots.state_hash(self._venue)

    def _replay(self, disk):
        venue, unchecked = self._venue, set(directory.snapshot_numbers(disk))
        for segment in directory.segments_after(disk, 0):
            for _, body in segment.records:
                record = decode_record(body)
                self._record = record.number
                venue.begin_replay(record)
                self._observe()
                for entry in record.entries:
                    self._replay_entry(*entry)
                venue.end_replay(record, body)
            if venue.number in unchecked:
                unchecked.remove(venue.number)
                stored = disk.read(directory.snapshot_name(venue.number))
                assert self._is_state(stored), f"snapshot {venue.number} differs from the replay"
        assert not unchecked, "a snapshot holds a record that the journal does not"

    def _replay_entry(self, account, origin, payload):
        venue = self._venue
        if origin == records.NUMBERED:
            for command, part in zip(decode_commands(payload), split(payload), strict=True):
                venue.replay_entry(account, origin, encode([part]))
                self.runs[account].append(Run(command, self._observe()[account]))
            return
        venue.replay_entry(account, origin, payload)
        if origin == records.ONE_OFF:
            once = decode_once(payload)
            self.runs[account].append(Run(once.command, self._observe()[account], once.key))
            return
        event = _decode_event(payload)
        if isinstance(event, records.Note):
            self.notes |= msgpack.decode(event.notes)
        elif isinstance(event, records.SetTimeBack):
            self.resets.append((self._record, event.time))
            self._time = event.time
        elif isinstance(event, records.Administer):
            self._symbols |= venue.engine.instruments()
        if not isinstance(event, records.Note | records.Save | records.Connect):
            self._observe(all_changed=True)

    def _observe(self, all_changed=False):
        """Take note of what the last step did, and give its reports by account."""
        engine = self._venue.engine
        taken, now = engine.take_reports(), engine.now
        assert now >= self._time, "the venue's time went back without a reset"
        self._time = now
        changed = set(self._symbols) if all_changed else set()
        for account, reports in taken.items():
            self.reports[account] += reports
            self.report_records[account] += [self._record] * len(reports)
            for report in reports:
                assert report.time == now, "a report has another time than the venue"
                changed.add(getattr(report, "symbol", None))
                self._track(account, report)
        assert min(self._expiries.values(), default=now + 1) > now, "an order outlived its expiry"
        traded = any(type(each) is Fill for reports in taken.values() for each in reports)
        for symbol in self._symbols:
            if symbol in changed or self._markets[symbol][1] == "call":  # It may end by itself.
                self._look_at(symbol, traded)
            book, phase = self._markets[symbol]
            self.views.update(((symbol, now, book), (symbol, now, phase)))
        return taken

    def _track(self, account, report):
        if (order := self._tracker.apply(report)) is None:
            return
        states = self.orders[account].setdefault(order.order_id, [])
        states.append((self._record, state_of(order)))
        expires = order.terms.expires
        if isinstance(report, Cancelled) and report.reason == "expired" and order.tif != "day":
            assert expires <= report.time, "an order expired early"
        if order.finished:
            self._expiries.pop(order.order_id, None)
        elif expires is not None:
            self._expiries[order.order_id] = expires

    def _look_at(self, symbol, traded):
        engine, trades = self._venue.engine, self.trades[symbol]
        [depth] = engine.query(GetDepth(0, symbol))
        statistics = engine.query(GetStatistics(0, symbol))[0].statistics
        book = tuple(depth.bids), tuple(depth.asks)
        self._markets[symbol] = book, statistics.phase
        self.books[symbol].append((self._record, book))
        if traded and (new := statistics.trades - len(trades)):
            [tape] = engine.query(GetTrades(0, symbol, new))
            trades += [(self._record, trade) for trade in tape.trades]


class OrderState(NamedTuple):
    symbol: str
    time: int
    state: str
    price: int | None
    open: int
    filled: int


def state_of(order):
    return OrderState(order.symbol, order.time, order.state, order.price, order.open, order.filled)


def since_record(changes, record):
    """Of a thing's changes, each with its record: how it was at this record, and ever after."""
    earlier = [each for at, each in changes if at <= record]
    return earlier[-1:] + [each for at, each in changes if at > record]


def _image(snapshot):
    """All of a snapshot but the reports that it keeps for resending."""
    return bytes(msgpack.decode(snapshots.checked_body(snapshot, ""), type=list[Raw])[0])
