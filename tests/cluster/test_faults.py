"""Each fault strikes under load. Leaving `cluster.load()` checks that nothing acknowledged was
lost or repeated, that subscribers' books are right, and that all state hashes agree."""

import signal

import pytest

from tests.cluster.venue import eventually, health

pytestmark = [pytest.mark.cluster, pytest.mark.timeout(240)]


async def test_of_two_gateways_started_at_once_one_leads(cluster):
    await cluster.start([], [])
    async with cluster.load() as load:
        await load.advance()
        roles = sorted([(await health(each))["role"] for each in cluster.members])
        assert roles == ["follower", "leader"]


async def test_a_follower_takes_over_from_a_killed_leader_and_a_replica_never_does(cluster):
    first, second, replica = await cluster.start([], [], ["--follow-only"])
    async with cluster.load() as load:
        await load.advance()
        leader = await cluster.leader()
        cluster.kill(leader)
        await load.advance()
        assert await cluster.leader() is (second if leader is first else first)
        assert (await health(replica))["role"] == "follower"


async def test_a_paused_leader_wakes_to_find_itself_deposed_and_follows(cluster):
    await cluster.start([], [])
    async with cluster.load() as load:
        await load.advance()
        sleeper = await cluster.leader()
        sleeper.send_signal(signal.SIGSTOP)
        await load.advance()
        successor = await cluster.leader([each for each in cluster.members if each is not sleeper])
        sleeper.send_signal(signal.SIGCONT)

        async def follows():
            return (await health(sleeper))["leader"] == successor.address

        await eventually(follows)
        await load.advance()


async def test_trading_outlives_the_nats_node_that_led_the_stream(cluster):
    import nats

    await cluster.start([], [])
    async with cluster.load() as load:
        await load.advance()
        client = await nats.connect(f"nats://127.0.0.1:{cluster.nats.ports[0]}")
        info = await client.jetstream().stream_info("tickgate")
        await client.close()
        assert info.config.num_replicas == 3
        cluster.nats.kill(int(info.cluster.leader[1:]))
        await load.advance()


async def test_without_a_quorum_trading_stops_says_why_and_resumes(cluster):
    await cluster.start([], [])
    async with cluster.load() as load:
        await load.advance()
        leader = await cluster.leader()
        cluster.nats.kill(0)
        cluster.nats.kill(1)

        async def says_why():
            return all(["no quorum" in (await health(each))["problem"] for each in cluster.members])

        async def has_stepped_down():
            return (await health(leader))["role"] == "follower"

        await eventually(says_why)
        stopped_at = load.sent
        await eventually(has_stepped_down)
        assert load.sent == stopped_at
        cluster.nats.start(0)
        cluster.nats.start(1)
        await load.advance()

        async def all_are_back():
            return all([(await health(each))["ok"] for each in cluster.members])

        await eventually(all_are_back)
