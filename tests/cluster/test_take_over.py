"""With a lease of ten minutes, only a leader's death can explain a take-over."""

import asyncio
import signal

import pytest

from clients import connect
from clients.connection.dialer import Dialer, over_tcp
from clients.load import driver
from gateway.journal.jetstream.following.death_watch import ASK_S
from tests.cluster.venue import Cluster, eventually, health

pytestmark = pytest.mark.cluster


@pytest.fixture
async def pair(lone_nats, gateways):
    venue = Cluster(lone_nats, gateways)
    config = venue.folder / "slow.toml"
    config.write_text("[venue]\nopen = true\n[journal]\nlease_s = 600\n")
    (leader,) = await venue.start(["--config", config])
    await venue.leader()
    (follower,) = await venue.start(["--config", config])
    return leader, follower


async def test_a_killed_leader_is_replaced_even_in_the_middle_of_a_snapshot(pair):
    leader, follower = pair
    async with connect([leader.address, follower.address], account="ann") as bot:
        await bot.buy("DEMO", 1, 1)
        assert len(await bot.past_orders()) == 1  # So history's process is running.
        snapshot = asyncio.create_task(bot.admin.snapshot())
        await bot.buy("DEMO", 1, 2)
        leader.kill()
        assert (await bot.buy("DEMO", 1, 3)).order_id == 3
        await snapshot
    assert (await health(follower))["role"] == "leader"


async def test_a_paused_leader_keeps_its_lease_even_while_it_is_off_nats(pair, lone_nats):
    leader, follower = pair
    leader.send_signal(signal.SIGSTOP)
    await asyncio.sleep(10 * ASK_S)  # A take-over that does not come is no event to wait for.
    lone_nats.kill(0)
    lone_nats.start(0)
    await eventually(lambda: follows(follower, leader))
    await asyncio.sleep(20 * ASK_S)
    assert await follows(follower, leader)
    leader.kill()
    async with connect(follower.address, account="ann") as bot:
        assert (await bot.buy("DEMO", 1, 1)).order_id == 1


async def follows(follower, leader):
    return (await health(follower))["leader"] == leader.address


async def test_the_load_driver_finds_the_leader(pair, unused_tcp_port):
    _, follower = pair
    route = Dialer([f"127.0.0.1:{unused_tcp_port}", follower.address], over_tcp())
    result = await driver.run(driver.Plan(connections=2, commands=100, duration_s=60), route)
    assert (result.answered, result.problem) == (100, "")
