"""What subscribers can rebuild from the real feed, against the engine's own answers."""

import asyncio
from collections import Counter
from typing import get_args

import pytest

from clients.market_data.replica import OutOfStep, Replica
from gateway.limits import Limits
from gateway.sequencer.admission import Admission
from gateway.sequencer.connection import Connection
from gateway.sequencer.feed import Feed
from gateway.sequencer.queue import Queue
from protocol.codec import decode_outbound
from protocol.commands import AddInstrument, Cancel, Modify, SetFees
from protocol.feed import checksum
from protocol.framing import MAX_OUTBOUND_BYTES, FrameReader
from protocol.records import Instrument
from protocol.replies import Listed
from protocol.requests import GetCandles, Once
from protocol.values import CANDLE_CHANNELS, Channel
from tests.gateway.engine.flow import LISTINGS, Flow, seeds
from tests.gateway.engine.naive.venue import NaiveVenue
from tests.support.orders import Desk, buy, sell
from tests.support.sockets import logged_in

CHANNELS = get_args(Channel)


class Subscriber(asyncio.Transport):
    """The far end of a real connection that follows one channel."""

    def __init__(self, feed, channel, symbol="DEMO"):
        super().__init__({})
        self.feed, self.symbol, self.channel = feed, symbol, channel
        self.writes, self.updates = [], []
        self.replica = Replica()
        self.queue = Queue(Admission(Limits()))
        self.connection = Connection(self.queue, Limits())
        self.connection.connection_made(self)
        self.subscribe()

    def set_write_buffer_limits(self, high=None, low=None):
        pass

    def is_closing(self):
        return False

    def write(self, data):
        self.writes.append(data)

    def subscribe(self):
        self.feed.subscribe(self.connection, self.symbol, self.channel)

    def leave(self):
        self.feed.unsubscribe(self.connection, self.symbol, self.channel)

    def read(self):
        """The updates that have come since last time."""
        self.writes, bodies = [], []
        for output in self.queue.take_output():
            output.release()
        FrameReader(MAX_OUTBOUND_BYTES).feed(b"".join(self.writes), bodies)
        return [update for body in bodies for update in decode_outbound(body)]

    def follow(self):
        for update in self.read():
            if update.snapshot and (not self.updates or self.updates[-1].last):
                self.updates = []
            elif not update.snapshot:
                assert update.sequence == self.updates[-1].sequence + 1
            self.updates.append(update)
            if self.channel in ("l2", "l3"):
                self.replica.apply(update)
        assert self.updates[-1].last


def assert_up_to_date(subscriber, desk, market):
    channel, symbol, updates = subscriber.channel, subscriber.symbol, subscriber.updates
    latest, replica = updates[-1], subscriber.replica
    if channel in ("l2", "l3"):
        assert (replica.levels("buy"), replica.levels("sell")) == desk.depth(symbol)
    if channel == "l3":
        queued = [o for o in market.queue("buy") + market.queue("sell") if o.price]
        rebuilt = sorted(replica.orders.values(), key=side_then_best_price)
        assert rebuilt == [(o.id, o.side, o.price, o.shown) for o in queued]
    elif channel == "best":
        assert [latest.bid, latest.ask] == [next(iter(side), None) for side in desk.depth(symbol)]
    elif channel == "trades":
        assert [trade for update in updates for trade in update.trades] == desk.trades(symbol)
    elif channel == "status":
        figures = market.equilibrium(market.last) if latest.phase == "call" else (None, 0, 0)
        assert (latest.phase, latest.call_ends) == (market.public_phase, market.call_ends)
        assert (latest.price, latest.volume, latest.surplus) == figures
    elif channel == "statistics":
        for field in ("phase", "trades", "volume", "notional", "last_price", "day"):
            assert getattr(latest.statistics, field) == getattr(desk.statistics(symbol), field)
    elif channel in CANDLE_CHANNELS:
        candles = {candle.time: candle for update in updates for candle in update.candles}
        expected = desk.ask(GetCandles(0, symbol, CANDLE_CHANNELS[channel])).candles
        assert list(candles.values()) == expected


def side_then_best_price(event):
    _, side, price, _ = event
    return side, -price if side == "buy" else price


async def test_every_channel_joined_at_any_moment_keeps_up_with_the_engine():
    updated = Counter()
    for seed in seeds(25):
        flow = Flow(seed)
        model = NaiveVenue(LISTINGS.values())
        feed, subscribers = Feed(flow.desk.hosted), []
        for step in flow.run(300):
            step.take(model)
            model.take_reports()
            if flow.chance(0.6):
                continue  # The batch goes on.
            come_and_go(flow, feed, subscribers)
            for subscriber in subscribers:
                subscriber.follow()
                assert_up_to_date(subscriber, flow.desk, model.markets[subscriber.symbol])
                updated[subscriber.channel] += not subscriber.updates[-1].snapshot
    assert set(+updated) == set(CHANNELS)


def come_and_go(flow, feed, subscribers):
    if flow.chance(0.3):
        channel = flow.pick([*CHANNELS, "l2", "l3", "status"])
        subscribers.append(Subscriber(feed, channel, flow.pick(flow.symbols)))
    if subscribers and flow.chance(0.05):
        flow.pick(subscribers).subscribe()
    if subscribers and flow.chance(0.2):
        subscribers.pop(flow.random.randrange(len(subscribers))).leave()


@pytest.fixture
def desk():
    return Desk()


@pytest.fixture
def feed(desk):
    return Feed(desk.hosted)


def public_record(owner, reserve, stop):
    desk = Desk()
    feed = Feed(desk.hosted)
    subscribers = [Subscriber(feed, channel) for channel in CHANNELS]
    for account, command in [
        (owner, sell(reserve, 100, display=5, client_id=owner)),
        (owner, stop),
        ("cat", buy(7, 100)),
        (owner, Modify(0, 1, reserve - 20)),
        ("cat", buy(4, 100)),
        (owner, Cancel(0, 2)),
    ]:
        desk.accept(account, command)
    subscribers += [Subscriber(feed, channel) for channel in CHANNELS]
    return [subscriber.read() for subscriber in subscribers]


async def test_the_feed_is_the_same_whatever_the_owner_the_reserve_and_the_waiting_stop():
    record = public_record("ann", 50, buy(1, stop=200))
    assert record == public_record("bob", 900, sell(70, 40, stop=50))
    assert all(record)


async def test_reducing_a_reserve_or_placing_a_stop_sends_nothing(desk, feed):
    desk.accept("ann", sell(50, 100, display=5))
    subscribers = [Subscriber(feed, channel) for channel in CHANNELS]
    assert all(subscriber.read() for subscriber in subscribers)
    desk.accept("ann", Modify(0, 1, 5), buy(1, 90, stop=110))
    assert not any(subscriber.read() for subscriber in subscribers)


@pytest.mark.parametrize("channel", ["l2", "l3"])
async def test_a_replica_shows_a_long_snapshot_or_sweep_only_once_it_is_whole(desk, feed, channel):
    desk.accept("ann", *(sell(1, price) for price in range(1, 2502)))
    subscriber, replica = Subscriber(feed, channel), Replica()
    desk.accept("bob", buy(2500))
    seen = [(replica.apply(part), len(replica.levels("sell"))) for part in subscriber.read()]
    assert seen == [(False, 0), (False, 0), (True, 2501), (False, 2501), (False, 2501), (True, 1)]


async def test_the_engine_and_a_replica_work_out_the_protocols_checksum(desk, feed):
    desk.accept("ann", *(buy(price, price) for price in range(1, 13)), sell(7, 2**40))
    subscriber = Subscriber(feed, "l2")
    (snapshot,) = subscriber.read()
    assert snapshot.checksum == checksum(snapshot.bids, snapshot.asks)
    assert subscriber.replica.apply(snapshot)


@pytest.mark.parametrize("field", ["sequence", "checksum"])
async def test_a_replica_that_meets_a_fault_waits_for_a_new_snapshot(desk, feed, field):
    subscriber = Subscriber(feed, "l2")
    subscriber.follow()
    for price in (98, 99):
        desk.accept("ann", buy(1, price))
    damaged, following = subscriber.read()
    setattr(damaged, field, getattr(damaged, field) + 1)
    with pytest.raises(OutOfStep):
        subscriber.replica.apply(damaged)
    assert not subscriber.replica.apply(following)
    subscriber.subscribe()
    subscriber.follow()
    assert subscriber.replica.levels("buy") == [(99, 1, 1), (98, 1, 1)]


async def test_a_phase_that_came_and_went_within_a_batch_is_still_announced(desk, feed):
    subscriber = Subscriber(feed, "status")
    desk.change_phase("halt", "auction", "uncross")
    phases = [update.phase for update in subscriber.read()]
    assert phases == ["continuous", "halted", "call", "continuous"]


@pytest.mark.parametrize("channel", CHANNELS)
async def test_an_update_is_encoded_once_for_all_its_subscribers(desk, feed, channel):
    first, second = Subscriber(feed, channel), Subscriber(feed, channel)
    assert first.read() == second.read()
    desk.engine.execute("cat", [buy(1, 90), sell(1, 100), buy(1, 100, stp="allow")])
    desk.change_phase("halt")
    assert first.read() == second.read()
    assert first.writes[0] is second.writes[0]


async def test_the_engine_records_nothing_for_a_channel_with_no_subscriber(desk, feed):
    def recording():
        market = desk.hosted._state.markets["DEMO"]
        lists = [market.tape.unpublished, market.unpublished_phases]
        for side in (market.bids, market.asks):
            lists += [side.events, side.changed_levels]
        return {each is not None for each in lists}

    assert recording() == {False}
    subscribers = [Subscriber(feed, channel) for channel in CHANNELS]
    assert recording() == {True}
    for subscriber in subscribers:
        subscriber.leave()
    assert recording() == {False}


async def test_a_new_instrument_and_new_fees_are_announced_to_everyone(venue):
    async with logged_in(venue.address) as visitor, logged_in(venue.address, "ann") as operator:
        operator.send(Once(1, AddInstrument(0, "NEW", 2, 0, 5, 10)))
        assert await visitor.receive() == Listed(Instrument("NEW", 2, 0, 5, 10, 0, 0))
        operator.send(Once(2, SetFees(0, "NEW", -1, 2)))
        assert await visitor.receive() == Listed(Instrument("NEW", 2, 0, 5, 10, -1, 2))


async def test_a_level_that_changed_as_the_last_subscriber_left_reaches_the_next(desk, feed):
    first = Subscriber(feed, "l2")
    desk.accept("ann", buy(1, 99))
    first.leave()
    second = Subscriber(feed, "l2")
    desk.accept("ann", buy(1, 99))
    assert [update.bids for update in second.read()] == [[(99, 1, 1)], [(99, 2, 2)]]
