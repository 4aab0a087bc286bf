"""A simulated NATS: following its stream, storing snapshots, and trimming behind them."""

from random import Random

import pytest
from nats.js.errors import DigestMismatchError

from gateway.journal import envelope
from gateway.journal.errors import JournalError
from gateway.journal.jetstream.following.follower import FORMAT, KIND, Follower
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.snapshots.snapshot_store import SnapshotStore
from gateway.journal.jetstream.transport.client import NatsClient
from gateway.venue.recovery import VenueMachine
from gateway.venue.venue import Venue
from tests.simulation import fake_nats


@pytest.fixture
def server():
    server = fake_nats.Server(Random(0))
    server.delay_s = 0
    for number in range(10):
        server.publish(b"record", {"Nats-Msg-Id": str(number)})
    return server


@pytest.fixture
async def client(server):
    client = NatsClient(Location("nats://fake"), fake_nats.Connection(server))
    await client.open(create=True)
    return client


@pytest.fixture
def store(client):
    return SnapshotStore(client)


async def damaged(self, name, writeinto):
    raise DigestMismatchError


async def test_a_snapshot_that_reads_back_damaged_is_not_kept(store, monkeypatch):
    monkeypatch.setattr(fake_nats.Objects, "get", damaged)
    with pytest.raises(JournalError, match="is damaged"):
        await store.put(2, 3, b"snapshot")
    assert await store.records() == []


def records_at(*times):
    venue = Venue()
    for time in times:
        venue.begin(time)
        yield venue.seal([])


async def test_a_follower_skips_a_record_with_the_right_number_from_another_chain(server, client):
    first, second = records_at(10, 20)
    _, rival = records_at(11, 20)
    for number, record in enumerate((first, rival, second)):
        server.publish(record, {"Nats-Msg-Id": f"r{number}", FORMAT: envelope.pack(KIND, 0).hex()})
    follower = Follower(client, VenueMachine(), 0, Venue())
    assert [record async for record in follower.catch_up()] == [first, second]
