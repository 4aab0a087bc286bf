"""When a follower takes the leader for dead, on a simulated NATS and in simulated time."""

import asyncio
from random import Random

import pytest

from gateway.backtest.loop import VirtualLoop
from gateway.journal import envelope
from gateway.journal.jetstream.following.death_watch import DeathWatch
from gateway.journal.jetstream.following.follower import FORMAT, KIND, LEADER, PROCESS, Follower
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.transport.client import NatsClient
from gateway.venue.recovery import VenueMachine
from gateway.venue.venue import Venue
from tests.simulation import fake_nats

OPEN, REFUSES, SILENT = None, ConnectionRefusedError, TimeoutError


@pytest.mark.parametrize(
    ("process", "port_before", "port_after", "leaves_nats", "is_dead"),
    [
        pytest.param("p", OPEN, REFUSES, True, True, id="killed"),
        pytest.param("p", OPEN, OPEN, False, False, id="hung"),
        pytest.param("p", OPEN, OPEN, True, False, id="moving to another node"),
        pytest.param("p", OPEN, SILENT, True, False, id="cut off"),
        pytest.param("p", OPEN, REFUSES, False, False, id="stopping cleanly"),
        pytest.param("p", REFUSES, REFUSES, True, False, id="never reachable"),
        pytest.param("", OPEN, REFUSES, True, False, id="of an older release"),
    ],
)
def test_only_both_signs_end_a_lease_early(process, port_before, port_after, leaves_nats, is_dead):
    port, has_left, knocks = port_before, False, []

    async def knock(*endpoint):
        knocks.append(endpoint)
        if port is not OPEN:
            raise port
        return endpoint

    async def follow(follower, seconds):
        until_s = asyncio.get_running_loop().time() + seconds
        while asyncio.get_running_loop().time() < until_s:
            await follower.next()
        return follower.is_vacant(600)

    async def main():
        nonlocal port, has_left
        server, location = fake_nats.Server(Random(0)), Location("nats://fake")
        leader = NatsClient(location, fake_nats.Connection(server, is_dead=lambda: has_left))
        await leader.be_present("p")
        headers = {FORMAT: envelope.pack(KIND, 0).hex(), LEADER: "g:7", PROCESS: process}
        server.publish(b"", headers | {"Nats-Msg-Id": "claim"})
        client = NatsClient(location, fake_nats.Connection(server))
        follower = Follower(client, VenueMachine(), 0, Venue())
        watching = asyncio.create_task(DeathWatch(client, follower, knock).run())
        assert not await follow(follower, 1)
        port, has_left = port_after, leaves_nats
        assert await follow(follower, 0.3) == is_dead
        assert await follow(follower, 20) == is_dead
        assert len(knocks) < 20
        assert watching.cancel()

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        runner.run(main())
