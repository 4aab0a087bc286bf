"""Storing snapshots on a simulated NATS, and trimming the stream behind them."""

from random import Random

import pytest
from nats.js.errors import DigestMismatchError

from gateway.journal.errors import JournalError
from gateway.journal.jetstream.client import NatsClient
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.snapshot_store import SnapshotStore
from tests.simulation import fake_nats


@pytest.fixture
def server():
    server = fake_nats.Server(Random(0))
    server.delay_s = 0
    for number in range(10):
        server.publish(b"record", {"Nats-Msg-Id": str(number)})
    return server


@pytest.fixture
async def store(server):
    client = NatsClient(Location("nats://fake"), fake_nats.Connection(server))
    await client.open(create=True)
    return SnapshotStore(client)


async def damaged(self, name, writeinto):
    raise DigestMismatchError


async def test_two_snapshots_stay_with_every_message_after_the_older(server, store):
    for sequence, first_kept, snapshots in [(3, 1, [3]), (6, 4, [3, 6]), (9, 7, [6, 9])]:
        await store.put(sequence - 1, sequence, b"snapshot")
        await store.prune(retain_bytes=0)
        assert server.first_seq == first_kept
        assert [each.sequence for each in await store.list()] == snapshots


async def test_a_snapshot_that_reads_back_damaged_is_not_kept(store, monkeypatch):
    monkeypatch.setattr(fake_nats.Objects, "get", damaged)
    with pytest.raises(JournalError, match="is damaged"):
        await store.put(2, 3, b"snapshot")
    assert await store.list() == []


async def test_nothing_is_trimmed_behind_a_damaged_snapshot(server, store, monkeypatch):
    await store.put(2, 3, b"older")
    await store.put(5, 6, b"newer")
    monkeypatch.setattr(fake_nats.Objects, "get", damaged)
    with pytest.raises(JournalError, match="is damaged"):
        await store.prune(retain_bytes=0)
    assert server.first_seq == 1
