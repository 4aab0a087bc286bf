"""NATS with less room than `retain_mb` asks for."""

import json
from contextlib import suppress

import pytest
from nats.js.errors import APIError

from benchmarks.nats_servers import Nats
from clients import Rejection, connect
from tests.cluster.test_settings import JOURNAL, STORE
from tests.cluster.venue import Cluster, administering
from tests.support.processes import tickgate

pytestmark = [pytest.mark.cluster, pytest.mark.timeout(180)]

SMALL = {"max_bytes": 2**19, "discard": "new"}
LOGIN = {"user": "venue", "password": "secret"}


async def flood(gateways, commands):
    """Each command takes about 100 bytes of the stream, and leaves the book empty."""
    async with connect([each.address for each in gateways], account="ann") as trader:
        for number in range(commands):
            trader.submit("DEMO", "buy", 1, 1, tif="ioc", client_id=f"{number:036}")
            if number % 20 == 0:
                await trader.drain()
        await trader.drain()


def brief(venue, **journal):
    """Few reports are kept for resending, so that a snapshot is small."""
    flag, path = venue.configure(**journal)
    path.write_text(f"{path.read_text()}[limits]\nresend_reports = 200\n")
    return [flag, path]


def ends_whole(venue, commands):
    """Gives the gateways' logs."""
    assert [gateway.stop() for gateway in venue.members] == [0] * len(venue.members)
    verified = tickgate("journal", "verify", venue.url, "--json").stdout
    assert json.loads(verified)["commands"] == commands
    assert json.loads(verified)["first_record"] > 1
    log = "".join(gateway.stderr.read() for gateway in venue.members)
    assert "quorum" not in log
    return log


@pytest.mark.parametrize("limit", [SMALL, {"max_msgs": 300, "discard": "new"}], ids=str)
async def test_a_small_stream_is_trimmed_in_time(venue, jetstream, limit):
    await jetstream.add_stream(**JOURNAL | limit)
    await flood(await venue.start(brief(venue)), 15_000)
    assert "out of step" not in ends_whole(venue, 15_000)


async def test_a_small_stream_with_three_replicas_and_a_follower(cluster, nats):
    async with administering(nats) as jetstream:
        await jetstream.add_stream(**JOURNAL | SMALL, num_replicas=3)
    await flood(await cluster.start(brief(cluster), brief(cluster)), 15_000)
    ends_whole(cluster, 15_000)


@pytest.mark.parametrize("size", [1, 3])
async def test_a_stream_that_is_full_and_has_no_snapshot_comes_back(tmp_path, gateways, size):
    with Nats(tmp_path, size) as servers:
        venue = Cluster(servers, gateways)
        async with administering(servers) as jetstream:
            await jetstream.add_stream(**JOURNAL | SMALL, num_replicas=size)
            await flood([leader := (await venue.start(brief(venue)))[0]], 10)
            venue.kill(leader)
            for length in (10_000, 100, 0):
                with suppress(APIError):
                    while True:
                        await jetstream.publish("tickgate.journal", bytes(length))
        await flood(await venue.start(brief(venue), brief(venue)), 10)
        assert "maximum bytes exceeded" in ends_whole(venue, 20)


@pytest.mark.parametrize("discard", ["new", "old"])
async def test_a_limit_that_is_lowered_while_running_loses_nothing(venue, jetstream, discard):
    members = await venue.start(brief(venue, lease_s=600))
    await flood(members, 8000)
    config = (await jetstream.stream_info("tickgate")).config
    info = await jetstream.update_stream(config, max_bytes=2**19, discard=discard)
    assert (info.state.first_seq > 1) == (discard == "old")  # NATS has dropped the oldest records.
    await jetstream.update_stream(config, **SMALL)
    await flood(members, 2000)
    assert "maximum bytes exceeded" in ends_whole(venue, 10_000)


async def test_a_small_object_store_keeps_fewer_snapshots(venue, jetstream):
    await jetstream.add_stream(**STORE, max_bytes=100_000, discard="new")
    await jetstream.publish("$O.tickgate-snapshots.C.abandoned", bytes(99_000))
    (gateway,) = await venue.start(brief(venue))
    async with connect(gateway.address, account="bob") as operator:
        for _ in range(10):
            await flood([gateway], 500)
            await operator.admin.snapshot()
    assert "not stored" not in ends_whole(venue, 5000)


async def test_a_snapshot_that_cannot_fit_is_refused_and_trading_goes_on(venue, jetstream):
    await jetstream.add_stream(**STORE, max_bytes=200, discard="new")
    (gateway,) = await venue.start([])
    async with connect(gateway.address, account="ann") as trader:
        with pytest.raises(Rejection, match=r"not stored: .* maximum bytes exceeded"):
            await trader.admin.snapshot()
        await trader.buy("DEMO", 1, 1)
    assert gateway.stop() == 0
    assert "out of step" not in gateway.stderr.read()


def account(limits):
    users = "users: [{ user: venue, password: secret }]"
    return f"accounts {{ A {{ jetstream {{ {limits} }}, {users} }} }}"


def with_login(servers, gateways):
    venue = Cluster(servers, gateways)
    venue.url = venue.url.replace("//", "//venue:secret@")
    return venue


@pytest.mark.parametrize("size", [1, 3])
async def test_an_accounts_quota_is_kept_to(tmp_path, gateways, size):
    with Nats(tmp_path, size, account(f"max_file: {size * 700_000}, max_mem: 0")) as servers:
        venue = with_login(servers, gateways)
        await flood(await venue.start(brief(venue)), 15_000)
        assert "out of step" not in ends_whole(venue, 15_000)


async def test_a_server_that_runs_out_of_room_is_trimmed(tmp_path, gateways):
    servers = Nats(tmp_path, 1)
    path = tmp_path / "n0.conf"
    path.write_text(path.read_text().replace("always", "always, max_file_store: 1000000"))
    with servers:
        venue = Cluster(servers, gateways)
        await flood(await venue.start(brief(venue, snapshot_commands=3000)), 15_000)
        assert "insufficient resources" in ends_whole(venue, 15_000)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        (account("max_bytes_required: true"), "max_bytes_required, create the stream"),
        (account("max_streams: 1"), "raise the account's max_streams"),
        (account("") + "\nmax_payload: 65536", "max_payload of 524288"),
        (account("") + "\nmax_subscriptions: 1", "maximum subscriptions exceeded"),
    ],
    ids=lambda each: each[-20:],
)
async def test_a_limit_that_cannot_work_is_named(tmp_path, gateways, settings, complaint):
    with Nats(tmp_path, 1, settings) as servers:
        assert complaint in with_login(servers, gateways).refusal()


async def test_one_connection_is_enough_for_snapshots(tmp_path, gateways):
    with Nats(tmp_path, 1, "max_connections: 1") as servers:
        (gateway,) = await Cluster(servers, gateways).start(["--no-history"])
        async with connect(gateway.address, account="ann") as trader:
            await trader.admin.snapshot()
        assert gateway.stop() == 0
        assert "not stored" not in gateway.stderr.read()
