"""Which snapshot a start uses and which one a trim relies on, on a simulated NATS."""

import zlib
from random import Random

import pytest
from nats.js import api

from gateway.journal import envelope
from gateway.journal.background import inline
from gateway.journal.file.disk import Disk
from gateway.journal.jetstream.following.follower import FORMAT, KIND
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.platform import Platform
from gateway.journal.jetstream.snapshots.starts import Starts
from gateway.journal.jetstream.transport.client import NatsClient
from gateway.journal.jetstream.transport.failures import Fenced, OutOfSync
from gateway.journal.jetstream.trimming.keeper import Keeper
from gateway.journal.jetstream.trimming.pruning import Pruner
from gateway.venue.recovery import VenueMachine
from tests.simulation import fake_nats

MACHINE = VenueMachine()


class Stream:
    """Ten records, with snapshots after the third, sixth and ninth."""

    async def fill(self):
        self.server = server = fake_nats.Server(Random(0))
        server.delay_s = 0
        self.client = client = NatsClient(Location("nats://fake"), fake_nats.Connection(server))
        await client.open(create=True)
        self.starts, self.pruner = Starts(client, MACHINE), Pruner(client, MACHINE, inline)
        venue = MACHINE.initial()
        for number in range(1, 11):
            venue.begin(number)
            headers = {"Nats-Msg-Id": str(number), FORMAT: envelope.pack(KIND, 0).hex()}
            server.publish(venue.seal([]), headers)
            venue.hash_last_record()
            if number % 3 == 0:
                await self.starts.store.put(number, number, MACHINE.dump(venue))
        return self

    def snapshot(self, record):
        return self.server.objects[f"{record:016}.snapshot"]

    async def kept(self):
        return self.server.first_seq, await self.starts.store.records()


@pytest.fixture
async def stream():
    return await Stream().fill()


def body(data):
    sealed = envelope.pack(b"TICKSNAP", zlib.crc32(data)) + data
    return lambda stored: vars(stored).update(data=sealed, size=len(sealed))


DAMAGE = {
    "checksum": lambda it: setattr(it, "data", it.data[:-1] + b"?"),
    "cut short": lambda it: setattr(it, "data", it.data[:-1]),
    "no msgpack": body(b"\xc1"),
    "no venue": body(b"\x90"),
    "later message": lambda it: setattr(it, "description", str(int(it.description) + 1)),
    "message to come": lambda it: setattr(it, "description", "99"),
    "no message": lambda it: setattr(it, "description", "x"),
    "name": lambda it: setattr(it, "name", "other"),
    "chunks": lambda it: setattr(it, "chunks", 3),
}
damages = pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)


@damages
async def test_a_start_falls_back_as_far_as_it_must(stream, damage, caplog):
    for damaged, start in ((9, 6), (6, 3), (3, 0)):
        damage(stream.snapshot(damaged))
        state, sequence = await stream.starts.newest()
        assert (state.number, sequence) == (start, start)
        assert f"{damaged:016}.snapshot at nats://fake/tickgate is damaged" in caplog.text
    stream.server.purge(2)
    with pytest.raises(OutOfSync, match=r"9\.snapshot .* is damaged.* lacks the earlier records"):
        await stream.starts.newest()


async def test_two_snapshots_stay_with_every_message_after_the_older(stream):
    await stream.pruner.prune(9, retain_bytes=2**20)
    assert await stream.kept() == (1, [3, 6, 9])
    await stream.pruner.prune(9, retain_bytes=0)
    assert await stream.kept() == (7, [6, 9])


@damages
async def test_nothing_is_trimmed_behind_a_damaged_snapshot(stream, damage):
    damage(stream.snapshot(6))
    await stream.pruner.prune(9, retain_bytes=0)
    assert await stream.kept() == (4, [3, 6, 9])


async def test_a_damaged_snapshot_goes_once_a_later_sound_one_stands_in(stream):
    DAMAGE["checksum"](stream.snapshot(3))
    await stream.pruner.prune(9, retain_bytes=0)
    assert await stream.kept() == (7, [6, 9])


async def test_a_full_stream_gives_up_its_last_but_one_snapshot_last(stream):
    stream.server.max_msgs = 10
    for kept in ((7, [6, 9]), (10, [9])):
        assert await stream.pruner.squeeze()
        assert await stream.kept() == kept
    assert not await stream.pruner.squeeze()


async def test_even_a_full_stream_is_not_trimmed_behind_a_damaged_snapshot(stream):
    DAMAGE["no venue"](stream.snapshot(9))
    for _ in range(3):
        await stream.pruner.squeeze()
    assert await stream.kept() == (7, [6, 9])


@pytest.mark.parametrize("is_stranded", [False, True])
async def test_records_with_no_start_before_them_go_but_not_on_a_stale_list(
    stream, is_stranded, monkeypatch
):
    """Between this gateway's listing and its reading, another stores a snapshot and prunes."""
    server, store = stream.server, stream.pruner._store
    newest, listing = server.objects.pop(stream.snapshot(9).name), store.records
    for number in range(11, 14):
        server.publish(b"acknowledged", {"Nats-Msg-Id": str(number)})

    async def overtaken():
        records = await listing()
        server.objects = {} if is_stranded else {newest.name: newest}
        server.purge(10)
        return records

    monkeypatch.setattr(store, "records", overtaken)
    await stream.pruner.squeeze()
    assert await stream.kept() == ((13, []) if is_stranded else (10, [9]))


async def test_a_list_that_goes_stale_as_it_is_read_proves_nothing_stranded(stream, monkeypatch):
    server, store = stream.server, stream.pruner._store
    newest, listing = server.objects.pop(stream.snapshot(9).name), store.records
    server.purge(7)

    async def overtaken():
        records = await listing()
        server.objects = {newest.name: newest}
        return records

    monkeypatch.setattr(store, "records", overtaken)
    await stream.pruner._drop_stranded()
    assert server.first_seq == 7


@pytest.mark.parametrize("is_damaged", [False, True])
async def test_only_a_damaged_snapshot_is_replaced_by_another_gateways(
    stream, is_damaged, tmp_path
):
    """Gateways keep different reports for resending, so their snapshots differ in their bytes."""
    venue, sequence = await stream.starts.newest()
    venue.resend.on_reports("ann", 1, 1, b"a frame")
    stored = stream.snapshot(9)
    assert MACHINE.dump(venue) != stored.data
    if is_damaged:
        DAMAGE["checksum"](stored)
    keeper = Keeper(stream.client, Disk(tmp_path), 0, Platform())
    keeper.machine = MACHINE
    await keeper.store_last(venue, sequence)
    assert (stream.snapshot(9) is not stored) == is_damaged
    assert (await stream.starts.newest()).sequence == 9


async def test_a_leader_that_wakes_after_a_trim_learns_at_once_that_it_has_lost(stream):
    await stream.pruner.prune(9, retain_bytes=0)
    with pytest.raises(Fenced):
        await stream.client.append(2, b"record", {"Nats-Msg-Id": "late"})


async def test_the_slowest_history_decides_what_is_spared(stream):
    for name, read in (("history-a", "9"), ("history-b", "4")):
        await stream.client.put_consumer(api.ConsumerConfig(name, description=read))
    await stream.pruner.prune(9, retain_bytes=0)
    assert await stream.kept() == (4, [3, 6, 9])


async def test_a_snapshot_is_no_start_once_one_message_after_it_is_gone(stream):
    stream.server.purge(11)
    with pytest.raises(OutOfSync, match="message 10, which the stream has lost"):
        await stream.starts.newest()
