"""Which snapshot a start uses and which one a trim relies on, on a simulated NATS."""

import zlib
from random import Random

import pytest

from gateway.journal import envelope
from gateway.journal.background import inline
from gateway.journal.jetstream.client import NatsClient
from gateway.journal.jetstream.failures import OutOfSync
from gateway.journal.jetstream.follower import FORMAT, KIND
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.pruning import Pruner
from gateway.journal.jetstream.starts import Starts
from gateway.venue.recovery import VenueMachine
from tests.simulation import fake_nats

MACHINE = VenueMachine()


class Stream:
    """Ten records, with snapshots after the third, sixth and ninth."""

    async def fill(self):
        self.server = server = fake_nats.Server(Random(0))
        server.delay_s = 0
        client = NatsClient(Location("nats://fake"), fake_nats.Connection(server))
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
