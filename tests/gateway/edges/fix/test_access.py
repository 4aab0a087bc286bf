"""Tokens, roles, TLS, limits and cancel-on-disconnect, as on the gateway's own port."""

import asyncio
import socket
import ssl

import pytest
import trustme

from gateway.server.config import AccountConfig
from protocol.edge_sessions import LoadSession
from protocol.reports import Cancelled
from tests.support.sockets import logged_in
from tests.support.venues import running_venue

TOKEN = "a-token-that-is-long-enough"


@pytest.fixture
def guarded(config):
    config.venue.open = False
    config.accounts = {
        "ann": AccountConfig(token=TOKEN + "a"),
        "eye": AccountConfig(token=TOKEN + "e", role="read-only"),
    }
    return config


async def test_the_port_is_off_unless_configured():
    async with running_venue() as venue:
        assert (venue.fix_address, "FIX" in venue.banner()) == ("", False)


async def test_a_logon_needs_the_accounts_own_token(guarded, initiators, caplog):
    async with running_venue(guarded, failed_login_delay_s=0.01) as venue:
        for account, token in ("ann", ""), ("ann", TOKEN + "e"), ("nobody", TOKEN + "a"):
            stranger = initiators(account, token)
            assert "token is wrong" in (await stranger.log_on(venue.fix_address)).has("35=5")[58]
            assert await stranger.read() is None
        (await initiators("ann", TOKEN + "a").log_on(venue.fix_address)).has("35=A|34=1")
    assert "wrong token" in caplog.text and TOKEN not in caplog.text


async def test_a_read_only_account_sees_the_market_and_cannot_trade(guarded, initiators):
    async with running_venue(guarded) as venue:
        eye = initiators("eye", TOKEN + "e")
        await eye.log_on(venue.fix_address)
        eye.order("a", 1, 1, 1)
        await eye.expect("150=8|58=forbidden: account eye is read-only")
        await eye.ask("V", "262=m|263=0|264=1|267=1|269=0|146=1|55=DEMO", "35=W")


async def test_it_trades_over_tls(config, initiators, tmp_path):
    authority, tls = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(tls)
    config.server.tls_certificate = str(tmp_path / "venue.pem")
    issued = authority.issue_cert("127.0.0.1")
    issued.private_key_and_cert_chain_pem.write_to_path(config.server.tls_certificate)
    async with running_venue(config) as venue:
        ann = initiators("ann")
        assert await ann.log_on(venue.fix_address) is None
        await ann.log_on(venue.fix_address, "141=Y", ssl=tls)
        ann.order("a", 1, 1, 1)
        await ann.ask("5", "", "150=0", "35=5")


async def test_a_second_logon_is_closed_and_the_first_carries_on(venue, ann, initiators):
    assert await initiators("ann").log_on(venue.fix_address, "141=Y") is None
    await ann.ask("1", "112=x", "35=0|34=2")


async def test_cancel_on_disconnect_is_asked_for_at_logon(venue, initiators):
    ann = initiators("ann")
    async with logged_in(venue.address, "ann", "watch") as watcher:
        await ann.log_on(venue.fix_address, "8013=Y")
        ann.order("a", 1, 1, 1)
        await ann.expect("150=0")
        ann.cut()
        assert (await watcher.until(Cancelled)).reason == "disconnected"
    await ann.log_on(venue.fix_address)
    await ann.expect("150=4|11=a|58=disconnected")


async def test_a_new_token_ends_the_session(ann, bob):
    await bob.admin.rotate_token("ann")
    assert await ann.read() is None


async def test_the_accounts_rate_holds(config, initiators):
    async with running_venue(config, commands_per_s=200) as venue:
        ann, loop = initiators("ann"), asyncio.get_running_loop()
        await ann.log_on(venue.fix_address)
        started_s = loop.time()
        for number in range(230):
            ann.order(number, 1, 1, 1)
        assert len(await ann.owed()) == 230
        assert loop.time() - started_s > 0.1


async def test_sockets_with_no_logon_time_out_and_make_way(config, initiators):
    async with running_venue(config, max_connections=3, login_timeout_s=0.3) as venue:
        silent = [await initiators().connect(venue.fix_address) for _ in range(3)]
        ann = initiators("ann")
        (await ann.log_on(venue.fix_address)).has("35=A")
        assert [await each.read() for each in silent] == [None] * 3
        await ann.ask("1", "112=x", "35=0")


async def test_noise_is_skipped_and_a_huge_message_ends_the_session(ann):
    ann.writer.write(b"8=FIX" * 2000 + bytes(100_000))
    await ann.ask("1", "112=x", "35=0")
    await ann.ask("1", "112=x|9000=" + "x" * 40_000, "35=5")
    assert await ann.read() is None


async def test_what_came_before_a_half_close_is_answered(ann):
    ann.order("a", 1, 1, 1)
    ann.writer.write_eof()
    await ann.expect("150=0")
    assert await ann.read() is None


async def test_a_peer_that_reads_nothing_is_closed(config, initiators):
    async with (
        running_venue(config, stall_timeout_s=0.1) as venue,
        logged_in(venue.address, "ann", "watch") as watcher,
    ):
        ann = initiators("ann")
        await ann.log_on(venue.fix_address, "8013=Y")
        ann.writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        ann.writer.transport.pause_reading()
        for number in range(100):
            ann.order(number, 1, 1, 1, "|1=" + "x" * 256)
        ann.send("1", "112=after")
        for _ in range(1000):
            ann.send("2", "7=1|16=0")
        assert (await watcher.until(Cancelled)).reason == "disconnected"


async def test_only_an_edge_may_touch_a_stored_session(venue):
    async with logged_in(venue.address, "ann") as outsider:
        assert (await outsider.ask(LoadSession(1)))[0].code == "forbidden"
