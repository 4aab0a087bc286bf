"""A snapshot that is damaged in a real object store."""

import json
import zlib
from base64 import urlsafe_b64encode

import pytest
from nats.js import api

from clients import connect
from gateway.journal import envelope
from tests.cluster.venue import logs
from tests.support.processes import tickgate

pytestmark = pytest.mark.cluster

BUCKET = "tickgate-snapshots"


class Stored:
    """The newest snapshot, put again in several chunks."""

    async def find(self, jetstream):
        self.jetstream, self.store = jetstream, await jetstream.object_store(BUCKET)
        self.info = max(await self.store.list(ignore_deletes=True), key=lambda each: each.name)
        self.data = (await self.store.get(self.info.name)).data
        await self.put(self.data)
        self.chunks = [self.data[at : at + 200] for at in range(0, len(self.data), 200)]
        return self

    async def put(self, data):
        meta = api.ObjectMeta(self.info.name, self.info.description)
        meta.options = api.ObjectMetaOptions(max_chunk_size=200)
        self.info = await self.store.put(self.info.name, data, meta)

    async def rechunk(self, chunks):
        subject = f"$O.{BUCKET}.C.{self.info.nuid}"
        await self.jetstream.purge_stream(f"OBJ_{BUCKET}", subject=subject)
        for chunk in chunks:
            await self.jetstream.publish(subject, chunk)

    async def describe(self, text=None, **fields):
        subject = f"$O.{BUCKET}.M.{urlsafe_b64encode(self.info.name.encode()).decode()}"
        text = text or json.dumps(self.info.as_dict() | fields)
        await self.jetstream.publish(subject, text.encode(), headers={"Nats-Rollup": "sub"})


def flipped(data):
    return data[:-1] + bytes([data[-1] ^ 1])


DAMAGE = {
    "bit": lambda it: it.rechunk([flipped(it.chunks[0]), *it.chunks[1:]]),
    "bit before the upload": lambda it: it.put(flipped(it.data)),
    "short chunk": lambda it: it.rechunk([it.chunks[0][:-9], *it.chunks[1:]]),
    "missing chunk": lambda it: it.rechunk(it.chunks[:-1]),
    "no chunks": lambda it: it.rechunk([]),
    "no JSON": lambda it: it.describe("z"),
    "digest": lambda it: it.describe(digest="SHA-256=?"),
    "sequence": lambda it: it.describe(description=str(int(it.info.description) + 1)),
    "body": lambda it: it.put(envelope.pack(b"TICKSNAP", zlib.crc32(b"\xc1")) + b"\xc1"),
}


async def trade_and_die(venue, snapshots=2):
    """Leaves an order before each snapshot and one after the last, with the stream trimmed."""
    (leader,) = await venue.start([*venue.configure(retain_mb=0, lease_s=0.5), "--no-history"])
    async with connect(leader.address, account="ann") as trader:
        for price in range(1, snapshots + 1):
            await trader.buy("DEMO", 1, price)
            await trader.admin.snapshot()
        await trader.buy("DEMO", 1, 9)
    venue.kill(leader)


async def restarts(venue, orders):
    (gateway,) = await venue.start(venue.configure(lease_s=0.5))
    async with connect(gateway.address, account="ann") as trader:
        assert (await trader.buy("DEMO", 1, 1)).order_id == orders + 1
        assert (await trader.order(orders + 1)).price == 1  # History answers this.
    return gateway


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
async def test_an_older_snapshot_stands_in_and_verify_reports_it(venue, jetstream, damage):
    await trade_and_die(venue)
    await damage(stored := await Stored().find(jetstream))
    complaint = f"{stored.info.name} at {venue.url} is damaged"
    assert complaint in tickgate("journal", "verify", venue.url, status=1).stderr
    replayed = tickgate("journal", "replay", venue.url, "--json")
    assert json.loads(replayed.stdout)["command"] == 3
    assert complaint in replayed.stderr
    await logs(await restarts(venue, 3), complaint)


async def test_the_first_record_stands_in_for_a_deleted_snapshot(venue, jetstream):
    await trade_and_die(venue, snapshots=1)
    stored = await Stored().find(jetstream)
    await stored.store.delete(stored.info.name)
    await stored.store.put("notes.txt", b"An object that is no snapshot.")
    await restarts(venue, 2)


async def test_a_bit_that_flips_on_the_disk_of_nats(venue, jetstream, lone_nats):
    await trade_and_die(venue)
    (block,) = venue.folder.glob(f"n0/**/OBJ_{BUCKET}/msgs/*.blk")
    lone_nats.kill(0)
    data = bytearray(block.read_bytes())
    data[data.rindex(b"TICKSNAP") + 50] ^= 1
    block.write_bytes(data)
    lone_nats.start(0)
    await restarts(venue, 3)


async def test_with_nothing_sound_left_the_refusal_names_the_damage(venue, jetstream):
    await trade_and_die(venue)
    stored = await Stored().find(jetstream)
    await DAMAGE["bit"](stored)
    await stored.store.delete(min(each.name for each in await stored.store.list()))
    for said in (venue.refusal(), tickgate("journal", "export", venue.url, status=1).stderr):
        assert f"{stored.info.name} at {venue.url} is damaged: its digest does not match" in said
        assert "the stream lacks the earlier records" in said


async def test_the_only_snapshot_of_a_moved_venue_has_no_stand_in(venue, jetstream, gateways):
    gateways.serve("--data", "local").stop()
    (leader,) = await venue.start(["--data", "local"])
    await venue.leader()
    venue.kill(leader)
    await DAMAGE["bit"](await Stored().find(jetstream))
    assert "its digest does not match, and the stream lacks" in venue.refusal()
