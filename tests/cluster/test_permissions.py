"""The permissions in the manual are enough, and each one that is missing is named."""

import json
import re
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

from benchmarks.nats_servers import Nats
from clients import connect
from gateway.journal.jetstream import fitness
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.transport.client import NatsClient
from gateway.journal.jetstream.trimming import room
from tests.cluster.test_limits import with_login
from tests.cluster.venue import logs
from tests.support.processes import tickgate

pytestmark = pytest.mark.cluster

MANUAL = (Path(__file__).parents[2] / "docs" / "cluster.md").read_text()


def documented(row):
    """The subjects in a row of the manual's table, with EACH standing for both streams."""
    (line,) = [each for each in MANUAL.splitlines() if each.startswith(f"| {row} |")]
    subjects = re.findall(r"`([^`]+)`", line.split("|")[2])
    streams = ("VENUE", "OBJ_VENUE-snapshots")
    both = {re.sub(r"\bEACH\b", stream, each) for each in subjects for stream in streams}
    return sorted(each.replace("VENUE", "tickgate") for each in both)


READS, LEADS = documented("Publish, to read"), documented("Publish, to lead")
CREATES, OPTIONAL = documented("Publish, to create"), documented("Publish, best given too")
ALL = READS + LEADS + CREATES + OPTIONAL
SUBSCRIBES = documented("Subscribe")


def users(publish, subscribe=SUBSCRIBES):
    allowed = json.dumps({"publish": publish, "subscribe": subscribe})
    return (
        f"authorization {{ users: [{{ user: venue, password: secret, permissions: {allowed} }}] }}"
    )


@contextmanager
def allowing(gateways, *subjects):
    with Nats(gateways.folder, 1, users(*subjects)) as servers:
        yield with_login(servers, gateways)


def change_to(venue, *subjects):
    path = venue.folder / "n0.conf"
    path.write_text(re.sub(r"authorization .*", users(*subjects), path.read_text()))
    venue.nats.signal(0, signal.SIGHUP)


async def trades_and_stores(members):
    async with connect([each.address for each in members], account="ann") as trader:
        for price in (1, 2, 3):
            await trader.buy("DEMO", 1, price)
            await trader.admin.snapshot()
        assert await trader.past_orders()


async def test_the_documented_permissions_are_enough(gateways):
    with allowing(gateways, ALL) as venue:
        flags = venue.configure(retain_mb=0, lease_s=600)
        await trades_and_stores(await venue.start(flags, flags))
        venue.kill(await venue.leader())
        await trades_and_stores(venue.members)
        assert venue.members[0].stop() == 0
        assert "Violation" not in (venue.folder / "n0.log").read_text()
        change_to(venue, READS)
        tickgate("journal", "verify", venue.url)
        await venue.start(["--follow-only"])


@pytest.mark.parametrize("subject", READS + LEADS + CREATES)
def test_a_missing_permission_is_named_at_the_start(gateways, subject):
    with allowing(gateways, [each for each in ALL if each != subject]) as venue:
        assert f"permissions violation: allow publishing to {subject}" in venue.refusal()


async def test_trying_the_permissions_changes_neither_stream(venue):
    await trades_and_stores([leader := (await venue.start([]))[0]])
    venue.kill(leader)
    client = NatsClient(Location(venue.url))
    await client.open(create=False)
    before = await room.measure(client)
    await fitness.check_may_lead(client)
    after = await room.measure(client)
    await client.close()
    assert after.used_bytes == before.used_bytes > 0


def test_a_user_who_gets_no_answers_is_told_why(gateways):
    with allowing(gateways, ALL, ["other"]) as venue:
        assert "allow subscribing to _INBOX.>" in venue.refusal()


async def test_the_other_permissions_can_be_done_without(gateways):
    with allowing(gateways, READS + LEADS + CREATES, ["_INBOX.>"]) as venue:
        flags = venue.configure(retain_mb=0)
        await trades_and_stores(await venue.start(flags, flags))
        venue.kill(leader := await venue.leader())
        await trades_and_stores(venue.members)
        log = leader.stderr.read()
        for subject in ("$JS.API.INFO", "$JS.API.STREAM.PURGE.tickgate", "tickgate.gateway.*"):
            assert subject in log
        assert "quorum" not in log


async def test_a_permission_that_is_taken_away_is_named_and_can_be_given_back(gateways):
    with allowing(gateways, ALL) as venue:
        (gateway,) = await venue.start([])
        await venue.leader()
        change_to(venue, [each for each in ALL if each != "tickgate.journal"])
        assert "quorum" not in await logs(gateway, "allow publishing to tickgate.journal")
        change_to(venue, ALL)
        await logs(gateway, "trading goes on")
