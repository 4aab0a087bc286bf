"""NATS calls that never end by themselves, in simulated time."""

import asyncio
from random import Random

import pytest

from gateway.backtest.loop import VirtualLoop
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.snapshots.snapshot_store import SnapshotStore
from gateway.journal.jetstream.transport.client import NatsClient
from gateway.journal.jetstream.transport.connection import CALL_S
from gateway.journal.jetstream.transport.failures import Unavailable
from tests.simulation import fake_nats


def run(test, monkeypatch, download):
    """Gives how long the test took, with `download` in place of the object store's `get`."""

    async def main():
        connection = fake_nats.Connection(fake_nats.Server(Random(0)))
        client = NatsClient(Location("nats://fake"), connection)
        await client.open(create=True)
        store = SnapshotStore(client)
        await store.put(7, 9, b"snapshot")
        snapshot = await store.info(7)
        monkeypatch.setattr(fake_nats.Objects, "get", download)
        await test(store, snapshot)
        return asyncio.get_running_loop().time()

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(main())


def test_a_download_that_hangs_times_out_even_if_it_swallows_the_cancellation(monkeypatch):
    async def download(self, name, writeinto):
        writeinto.write(b"snap")
        try:
            await asyncio.sleep(3600)
        except asyncio.CancelledError:
            await asyncio.sleep(3600)

    async def test(store, snapshot):
        with pytest.raises(Unavailable, match="it does not answer"):
            await store.get(snapshot)

    assert CALL_S < run(test, monkeypatch, download) < 2 * CALL_S + 1


def test_a_slow_download_goes_on_for_as_long_as_bytes_arrive(monkeypatch):
    async def download(self, name, writeinto):
        for byte in b"snapshot":
            await asyncio.sleep(CALL_S - 1)
            writeinto.write(bytes([byte]))

    async def test(store, snapshot):
        assert await store.get(snapshot) == b"snapshot"

    assert run(test, monkeypatch, download) > 6 * CALL_S
