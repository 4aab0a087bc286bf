"""What needs no fault: snapshots, moving a venue, the tools, access and settings."""

import asyncio
import json
from contextlib import AsyncExitStack
from decimal import Decimal

import pytest
import trustme

from benchmarks.nats_servers import Nats
from clients import Unreachable, connect
from gateway.edges.ports.tcp import bound
from gateway.journal.file.disk import Disk
from gateway.journal.jetstream.journal import JetStreamJournal, Platform
from gateway.server.cluster import ClusterGateway
from gateway.server.config import open_venue
from protocol.replies import Goodbye
from protocol.requests import Login, TakeSnapshot
from protocol.values import VERSION
from tests.cluster.venue import eventually, fetch, health
from tests.support.orders import buy
from tests.support.processes import tickgate
from tests.support.sockets import bare_socket, logged_in

pytestmark = pytest.mark.cluster


async def sees_bids(gateway, count):
    async with connect(gateway.address) as watcher:
        async for book in await watcher.book("DEMO"):
            if len(book.bids) == count:
                break
        return book.bids


async def test_a_follower_serves_data_and_points_traders_to_the_leader(venue):
    (leader,) = await venue.start([])
    await venue.leader()
    (replica,) = await venue.start(["--follow-only"])
    async with connect(replica.address, account="ann") as trader:
        await trader.buy("DEMO", 5, "99.50")
    await asyncio.to_thread(
        tickgate, "buy", "DEMO", 1, 99, "--connect", replica.address, "--account=ann"
    )
    assert await sees_bids(replica, 2) == [(Decimal("99.50"), 5, 1), (99, 1, 1)]
    async with bare_socket(replica.address) as socket:
        socket.send(Login(VERSION, "trade", "ann"))
        goodbye = await socket.until(Goodbye)
    assert (goodbye.code, goodbye.leader) == ("not_leader", leader.address)
    assert json.loads(fetch(replica, "/orderbook"))["bids"][0]["price"] == 9950
    assert "tickgate_leader 0.0" in fetch(replica, "/metrics")
    assert "lag_records" in fetch(replica, "/metrics")


async def test_a_leader_that_stops_cleanly_hands_over_without_waiting_for_its_lease(venue):
    config = venue.folder / "slow.toml"
    config.write_text("[venue]\nopen = true\n[journal]\nlease_s = 600\n")
    await venue.start(["--config", config], ["--config", config])
    leader = await venue.leader()
    venue.members.remove(leader)
    assert await asyncio.to_thread(leader.stop) == 0
    assert await venue.leader() is venue.members[0]


async def test_the_stream_is_trimmed_behind_snapshots_and_a_new_follower_starts_from_one(
    venue, jetstream
):
    config = venue.folder / "small.toml"
    config.write_text(
        "[venue]\nopen = true\n[journal]\nretain_mb = 0\n[history]\nenabled = false\n"
    )
    (leader,) = await venue.start(["--config", config])
    async with connect(leader.address, account="ann") as trader:
        for price in range(1, 5):
            await trader.buy("DEMO", 1, price)
            await trader.admin.snapshot()
        await trader.buy("DEMO", 1, 5)
    store = await jetstream.object_store("tickgate-snapshots")
    kept = sorted(int(each.description) for each in await store.list(ignore_deletes=True))
    assert len(kept) == 2
    assert (await jetstream.stream_info("tickgate")).state.first_seq == kept[0] + 1
    (follower,) = await venue.start(["--follow-only"])
    assert [level.price for level in await sees_bids(follower, 5)] == [5, 4, 3, 2, 1]
    verified = json.loads(tickgate("journal", "verify", venue.url, "--json").stdout)
    assert (verified["commands"], verified["snapshots"]) == (5, 2)
    replayed = json.loads(tickgate("journal", "replay", venue.url, "--until=4", "--json").stdout)
    assert len(replayed["books"]["DEMO"]["bids"]) == 4


async def test_a_local_venue_moves_onto_nats_and_back_with_its_client_resuming(venue, gateways):
    local = gateways.serve("--data", "local")
    async with connect(local.address, account="ann") as trader:
        await trader.buy("DEMO", 1, 1)
        local.kill()
        local.wait()
        (leader,) = await venue.start(["--data", "local", f"--port={local.port}"])
        assert (await trader.buy("DEMO", 1, 2)).order_id == 2
        await asyncio.to_thread(leader.stop)
        refused = tickgate("serve", "--port=0", "--data", venue.folder / "local", status=1)
        assert "is on NATS now" in refused.stderr
        tickgate("journal", "copy", venue.url, venue.folder / "back")
        gateways.serve("--data", "back", port=local.port)
        assert (await trader.buy("DEMO", 1, 3)).order_id == 3


async def test_a_second_venue_cannot_move_onto_a_stream_that_has_one(venue, gateways):
    await venue.start([])
    await venue.leader()
    gateways.serve("--data", "other").stop()
    flags = ("--port=0", "--journal", venue.url, "--data", venue.folder / "other")
    assert "holds a venue, and so does" in tickgate("serve", *flags, status=1).stderr


async def test_a_stream_that_has_vanished_is_not_taken_for_a_new_venue(venue, jetstream):
    (leader,) = await venue.start([])
    await venue.leader()
    leader.kill()
    leader.wait()
    await jetstream.delete_stream("tickgate")
    flags = ("--port=0", "--journal", venue.url, "--data", venue.folder / "g1")
    assert "is empty, though" in tickgate("serve", *flags, status=1).stderr


async def test_a_record_off_the_hash_chain_is_skipped(venue, jetstream):
    (leader,) = await venue.start([])
    async with connect(leader.address, account="ann") as trader:
        await trader.buy("DEMO", 1, 1)
        stale = await jetstream.get_last_msg("tickgate", "tickgate.journal")
        headers = {
            name: text for name, text in stale.headers.items() if name.startswith("Tickgate")
        }
        await jetstream.publish("tickgate.journal", stale.data, headers=headers)
        assert (await trader.buy("DEMO", 1, 2)).order_id == 2
    (follower,) = await venue.start(["--follow-only"])
    assert [level.orders for level in await sees_bids(follower, 2)] == [1, 1]


async def test_a_replica_with_no_leader_says_so(venue):
    (replica,) = await venue.start(["--follow-only"])
    assert (await health(replica))["ok"] is False
    with pytest.raises(Unreachable, match="no gateway has led this venue yet"):
        await connect(replica.address)
    await venue.start([])
    assert (await eventually(lambda: ok(replica)))["role"] == "follower"


async def ok(gateway):
    found = await health(gateway)
    return found if found["ok"] else None


async def test_a_password_and_mutual_tls_work_and_the_password_is_never_shown(tmp_path, gateways):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    both = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    both.write_to_path(tmp_path / "pair.pem")
    settings = f"""
        authorization {{ user: venue, password: "s3cret/pw" }}
        tls {{ cert_file: "{tmp_path}/pair.pem", key_file: "{tmp_path}/pair.pem"
               ca_file: "{tmp_path}/ca.pem", verify: true }}"""
    with Nats(tmp_path, size=1, settings=settings) as server:
        url = f"tls://venue:s3cret%2Fpw@{server.hosts}?ca=ca.pem&cert=pair.pem"
        gateway = gateways.serve("--journal", url)
        async with connect(gateway.address, account="ann") as trader:
            assert (await trader.buy("DEMO", 1, 1)).order_id == 1
        gateway.stop()
        wrong = url.replace("%2Fpw", "")
        refused = tickgate("journal", "verify", wrong, status=1, cwd=tmp_path).stderr
    assert refused.startswith("error: ") and "Authorization Violation" in refused
    assert "s3cret" not in gateway.banner + gateway.stderr.read() + refused


async def test_an_nkey_logs_in(tmp_path, gateways):
    import nkeys

    seed = nkeys.encode_seed(bytes(range(32)), nkeys.PREFIX_BYTE_USER)
    (tmp_path / "user.nk").write_bytes(seed)
    public = nkeys.from_seed(bytearray(seed)).public_key.decode()
    with Nats(tmp_path, 1, f"authorization {{ users: [{{ nkey: {public} }}] }}") as server:
        gateway = gateways.serve("--journal", f"{server.url()}?nkey=user.nk")
        async with connect(gateway.address, account="ann") as trader:
            assert (await trader.buy("DEMO", 1, 1)).order_id == 1


async def test_a_deposed_leader_stopped_during_a_snapshot_acknowledges_nothing(
    lone_nats, jetstream, tmp_path
):
    written = asyncio.get_running_loop().create_future()
    platform = Platform(background=lambda job: written)
    journal = JetStreamJournal(lone_nats.url(), Disk(tmp_path / "g"), 600, 10**6, 2**30, platform)
    gateway = ClusterGateway(open_venue(), journal)
    async with gateway.running(), AsyncExitStack() as stack:
        port = stack.enter_context(bound("127.0.0.1", 0, None, 5))
        await stack.enter_async_context(port.accepting(gateway.accept))
        gateway.announce(address := f"127.0.0.1:{port.addresses[0][1]}")
        await eventually(lambda: asyncio.sleep(0, gateway.health().ok))
        async with logged_in(address, "ann") as ann, logged_in(address, "ben") as operator:
            operator.send(TakeSnapshot(1))
            await ann.run(buy(1, 100))
            await jetstream.publish("tickgate.journal", b"")
            ann.command(buy(1, 101))
            await eventually(lambda: asyncio.sleep(0, not journal.leads))
            gateway.stop()
            written.set_result(None)
            assert await ann.until_closed() == [
                Goodbye("unavailable", "another gateway has taken the lead")
            ]
    verified = tickgate("journal", "verify", lone_nats.url(), "--json").stdout
    assert json.loads(verified)["commands"] == 1
