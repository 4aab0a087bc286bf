"""Sockets that take up room and do nothing with it make way for those that trade."""

import asyncio
import os
import re
import resource
import signal
import ssl
import sys
from contextlib import AsyncExitStack

import pytest
import trustme

from clients import connect
from protocol.codec import encode_frame
from protocol.replies import Ack, Goodbye
from protocol.requests import GetDepth, Login, Ping, TakeSnapshot
from protocol.values import VERSION
from tests.support.orders import buy
from tests.support.sockets import bare_socket, logged_in
from tests.support.venues import running_venue

DESCRIPTORS = 64
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's loopback or prlimit")


@pytest.fixture
async def keep():
    """Enters a context for the rest of the test."""
    async with AsyncExitStack() as stack:
        yield stack.enter_async_context


async def drip(socket, data, meanwhile):
    """Send a byte at a time, never the last, and give what the gateway said before it closed."""
    ending = asyncio.create_task(socket.until_closed())
    for at in range(len(data) - 1):
        if ending.done():
            return ending.result()
        socket.writer.write(data[at : at + 1])
        await meanwhile.carries_on()
    raise AssertionError("the gateway took every byte")


async def test_a_socket_that_never_logs_in_is_told_so_and_closed():
    async with (
        running_venue(login_timeout_s=0.1) as venue,
        logged_in(venue.address, "ann") as ann,
        bare_socket(venue.address) as silent,
        bare_socket(venue.address) as dripping,
    ):
        too_late = [Goodbye("login_timeout", "no login came within 0.1 s")]
        assert await drip(dripping, encode_frame([Login(1, token="x" * 60_000)]), ann) == too_late
        assert await silent.until_closed() == too_late
        await ann.carries_on()


async def test_dripping_half_a_frame_does_not_keep_a_session_alive():
    async with (
        running_venue(heartbeat_s=0.01, idle_timeout_s=0.15) as venue,
        logged_in(venue.address, "ann") as ann,
        logged_in(venue.address) as dripping,
    ):
        said = await drip(dripping, encode_frame([GetDepth(1, "x" * 60_000)]), ann)
        assert said == [Goodbye("idle", "no whole frame came for 0.15 s")]


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        ("max_connections", "the gateway is full, at 3 connections"),
        ("max_connections_per_host", "one host may have 3 connections"),
    ],
)
async def test_at_a_limit_silent_sockets_go_first_then_visitors_then_newcomers(limit, text):
    full = Goodbye("too_many_connections", text)
    async with running_venue(**{limit: 3}) as venue, AsyncExitStack() as stack:
        keep = stack.enter_async_context
        ann = await keep(logged_in(venue.address, "ann"))
        older, newer = [await keep(bare_socket(venue.address)) for _ in range(2)]
        bob = await keep(logged_in(venue.address, "bob"))
        assert await older.until_closed() == [full]
        newer.send(Login(VERSION), Ping(1))
        assert await newer.until(Ack) == Ack(1, True)
        dan = await keep(logged_in(venue.address, "dan"))
        assert await newer.until_closed() == [full]
        assert await (await keep(bare_socket(venue.address))).until_closed() == [full]
        await dan.carries_on()
        await ann.carries_on()
        await bob.carries_on()
        bob.writer.write_eof()
        await bob.until_closed()
        await (await keep(logged_in(venue.address, "cat"))).carries_on()


async def test_an_account_with_most_of_the_connections_makes_way_and_keeps_its_trading_one():
    async with running_venue(max_connections=4) as venue, AsyncExitStack() as stack:
        keep = stack.enter_async_context
        trader = await keep(logged_in(venue.address, "hog"))
        oldest, *_ = [await keep(logged_in(venue.address, "hog", "visit")) for _ in range(3)]
        await (await keep(logged_in(venue.address, "operator"))).carries_on()
        assert [each.code for each in await oldest.until_closed()] == ["too_many_connections"]
        await trader.carries_on()


@on_linux
async def test_a_host_at_its_limit_takes_no_room_from_another():
    elsewhere = {"local_addr": ("127.0.0.2", 0)}
    async with (
        running_venue(max_connections_per_host=1) as venue,
        bare_socket(venue.address, **elsewhere) as ann,
        logged_in(venue.address, "bob"),
        bare_socket(venue.address) as extra,
    ):
        assert [each.code for each in await extra.until_closed()] == ["too_many_connections"]
        ann.send(Login(VERSION, "trade", "ann"))
        ann.welcome = await ann.receive()
        await ann.carries_on()


def limit_descriptors():
    resource.setrlimit(resource.RLIMIT_NOFILE, (DESCRIPTORS, DESCRIPTORS))


async def snapshot_and_carry_on(trader, data):
    before = {each.name for each in data.iterdir()}
    await trader.run(buy(1, 100))
    assert await trader.ask(TakeSnapshot(1)) == [Ack(1, True)]
    new = sorted(each.suffix for each in data.iterdir() if each.name not in before)
    assert new == [".journal", ".snapshot"]
    await trader.carries_on()


async def test_a_low_limit_on_open_files_lowers_the_limit_on_connections(gateways, keep, tmp_path):
    gateway = gateways.serve(preexec_fn=limit_descriptors)
    assert "the limit on open files leaves room for 32 connections" in gateway.stderr.readline()
    ann = await keep(logged_in(gateway.address, "ann"))
    crowd = [await keep(bare_socket(gateway.address)) for _ in range(2 * DESCRIPTORS)]
    bob = await keep(logged_in(gateway.address, "bob"))
    full = Goodbye("too_many_connections", "the gateway is full, at 32 connections")
    assert await crowd[0].until_closed() == [full]
    await snapshot_and_carry_on(ann, tmp_path / "tickgate-data")
    await bob.carries_on()


@on_linux
async def test_with_no_descriptor_left_trading_and_snapshots_go_on(gateways, keep, tmp_path):
    gateway = gateways.serve()
    resource.prlimit(gateway.pid, resource.RLIMIT_NOFILE, (DESCRIPTORS, DESCRIPTORS))
    ann = await keep(logged_in(gateway.address, "ann"))
    crowd = []

    async def fill():
        for _ in range(DESCRIPTORS):
            socket = await keep(bare_socket(gateway.address))
            socket.send(Login(VERSION))
            if await socket.receive() is None:
                return
            crowd.append(socket)
        raise AssertionError("the descriptors never ran out")

    for _ in range(2):
        await fill()
        await ann.owed()
        assert len(os.listdir(f"/proc/{gateway.pid}/fd")) == DESCRIPTORS
        await snapshot_and_carry_on(ann, tmp_path / "tickgate-data")
    crowd[0].writer.write_eof()
    await crowd[0].until_closed()
    await ann.owed()
    await (await keep(logged_in(gateway.address, "bob"))).carries_on()
    await fill()
    gateway.send_signal(signal.SIGTERM)
    assert await ann.until_closed() == [Goodbye("shutting_down", "the gateway is stopping")]
    for socket in (ann, *crowd):
        socket.writer.transport.abort()
    assert await asyncio.to_thread(gateway.wait, 30) == 0
    async with logged_in(gateways.serve().address) as visitor:
        [depth] = await visitor.ask(GetDepth(1, "DEMO"))
        assert depth.bids == [(100, 2, 2)]


async def test_idle_http_sockets_cannot_take_the_descriptors_of_traders(gateways, keep):
    gateway = gateways.serve(http=True, preexec_fn=limit_descriptors)
    http_address = gateway.stdout.readline().strip().rpartition("//")[2]
    crowd = [await keep(bare_socket(http_address)) for _ in range(DESCRIPTORS)]
    await crowd[0].until_closed()
    room = int(re.search(r"room for (\d+) connections", gateway.stderr.readline())[1])
    for number in range(room):
        await (await keep(logged_in(gateway.address, f"trader{number}"))).carries_on()
    assert room == 16


async def test_sockets_that_never_shake_hands_make_way_for_one_that_does(gateways, keep, tmp_path):
    authority, trusting = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trusting)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "pem")
    (tmp_path / "venue.toml").write_text(
        'venue.open = true\nserver.tls_certificate = "pem"\nlimits.login_timeout_s = 1000\n'
    )
    gateway = gateways.serve("--config=venue.toml", preexec_fn=limit_descriptors)
    crowd = [await keep(bare_socket(gateway.address)) for _ in range(DESCRIPTORS + 10)]
    async with connect(gateway.address, account="ann", tls=trusting) as ann:
        assert (await ann.buy("DEMO", 1, 100)).state == "accepted"
    assert await crowd[0].until_closed() == []
    for socket in crowd:
        socket.writer.transport.abort()
    assert await asyncio.to_thread(gateway.stop) == 0
    assert "Traceback" not in gateway.stderr.read()
