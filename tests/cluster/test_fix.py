import asyncio
import re

import pytest

from clients import connect
from tests.cluster.venue import Cluster, eventually
from tests.support.initiator import Initiator

pytestmark = pytest.mark.cluster

ORDERS = 400


async def test_a_session_goes_on_at_the_next_leader_and_has_everything_once(lone_nats, gateways):
    cluster, ann = Cluster(lone_nats, gateways), Initiator("ann")
    addresses = {
        gateway: re.search(r"\S+:\d+", gateway.stdout.readline())[0]
        for gateway in await cluster.start(["--fix-port=0"], ["--fix-port=0"])
    }
    leader = await cluster.leader()
    (follower,) = addresses.keys() - {leader}
    assert await Initiator("ann").log_on(addresses[follower]) is None

    await ann.log_on(addresses[leader])
    for number in range(ORDERS):
        ann.order(number, 1, 1, 100)
    heard = [await ann.receive()]
    cluster.kill(leader)
    await cluster.leader()
    async with connect(follower.address, account="bob") as bob:
        assert (await bob.sell("DEMO", 1, 100)).state == "filled"
    await eventually(lambda: ann.log_on(addresses[follower]))
    async with asyncio.timeout(60):
        heard += [await ann.receive() for _ in range(ORDERS)]
    assert await ann.owed() == []
    await ann.ask("q", "11=all|530=7", f"35=r|533={ORDERS - 1}")
    ann.cut()
    assert [int(each[11]) for each in heard if each[150] == "0"] == list(range(ORDERS))
    assert [each[11] for each in heard if each[150] == "F"] == ["0"]
