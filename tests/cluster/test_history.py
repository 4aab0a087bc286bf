import asyncio

import pytest
from nats.js import api

from clients import connect
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.transport.client import NatsClient
from gateway.journal.jetstream.trimming import bookmarks
from tests.cluster.test_settings import JOURNAL
from tests.cluster.venue import Cluster, eventually

pytestmark = pytest.mark.cluster


async def test_every_gateway_has_the_whole_history_also_one_that_joins_late(lone_nats, gateways):
    cluster = Cluster(lone_nats, gateways)
    first, second = await cluster.start([], [])
    leader = await cluster.leader()
    follower = second if leader is first else first

    async def trade(client, price):
        client.sell("DEMO", 1, price)
        await client.buy("DEMO", 1, price, stp="allow")

    async def assert_has(gateway, fills):
        async def is_level():
            return len(await visitor.trades("DEMO")) * 2 == len(fills)

        async with connect(gateway.address, account="ann", mode="visit") as visitor:
            await eventually(is_level)
            found = await visitor.fills()
            assert (found, found.complete_from) == (fills, 0)

    async with connect([first.address, second.address], account="ann") as ann:
        await trade(ann, 1)
        await assert_has(follower, await ann.fills())
        await ann.admin.snapshot()
        await trade(ann, 2)
        cluster.kill(leader)
        await trade(ann, 3)
        fills = await ann.fills()
        assert [fill.price for fill in fills] == [1, 1, 2, 2, 3, 3]
    await asyncio.to_thread(leader.wait)
    returned = ["--data", "g1" if leader is first else "g2"]
    for gateway in await cluster.start(returned, ["--follow-only"]):
        await assert_has(gateway, fills)
    for gateway in cluster.members:
        assert gateway.stop() == 0
        assert "history" not in gateway.stderr.read()


async def test_the_leader_keeps_what_a_stopped_followers_history_has_yet_to_read(
    lone_nats, gateways
):
    config = gateways.folder / "venue.toml"
    config.write_text("[venue]\nopen = true\n[journal]\nretain_mb = 0\n")
    cluster, follows = Cluster(lone_nats, gateways), ["--follow-only", "--data", "follower"]
    leader, follower = await cluster.start(["--config", str(config), "--no-history"], follows)
    await cluster.leader()
    stream = NatsClient(Location(cluster.url))
    await stream.open(create=False)

    async def has_bookmark():
        return await bookmarks.slowest(stream) is not None

    async def is_trimmed():
        await ann.admin.snapshot()
        return (await stream.state()).first_seq > 1

    await eventually(has_bookmark)
    assert await asyncio.to_thread(follower.stop) == 0
    async with connect(leader.address, account="ann") as ann:
        for price in (1, 2, 3):
            ann.sell("DEMO", 1, price)
            await ann.buy("DEMO", 1, price, stp="allow")
            assert not await is_trimmed()
        (follower,) = await cluster.start(follows)
        async with connect(follower.address, account="ann", mode="visit") as visitor:
            assert len(await visitor.fills()) == 6
        await eventually(is_trimmed)
    await stream.close()
    assert follower.stop() == 0
    assert "history" not in follower.stderr.read()


async def test_a_bookmark_expires_only_once_it_is_left_alone(lone_nats, jetstream, monkeypatch):
    monkeypatch.setattr(bookmarks, "MOVE_S", 0.1)
    limits = api.StreamConsumerLimits(inactive_threshold=2)
    await jetstream.add_stream(**JOURNAL, consumer_limits=limits)
    stream = NatsClient(Location(lone_nats.url()))
    await stream.open(create=False)
    keeping = asyncio.create_task(bookmarks.keep(stream, "data", lambda: 7))
    (first,) = await eventually(stream.consumers)
    await asyncio.sleep(3.5)  # An expiry that does not come is no event to wait for.
    assert [each.created for each in await stream.consumers()] == [first.created]
    keeping.cancel()
    await stream.close()
