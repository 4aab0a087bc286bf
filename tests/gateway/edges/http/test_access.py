import ssl

import pytest
import trustme

from gateway.server.config import open_venue
from protocol.commands import ChangeAccount, ShowLeaderboard
from protocol.replies import Goodbye
from protocol.reports import Done
from protocol.tokens import hash_token
from tests.support.sockets import logged_in

ALICE, VIEWER, BOSS = "alice" * 8, "viewer" * 8, "boss" * 8


async def administer(api, command):
    async with logged_in(api.served.address, mode="trade", token=BOSS) as boss:
        boss.send(command)
        await boss.until(Done)


async def test_a_token_decides_what_a_request_may_do(start, with_tokens):
    api = await start(with_tokens, failed_login_delay_s=0.01)
    await api.order("buy", 1, 100, token=ALICE)
    await api.order("buy", 1, 100, status=401)
    await api.order("buy", 1, 100, token="wrong", status=401)
    await api.order("buy", 1, 100, account="alice", status=401)
    await api.order("buy", 1, 100, headers={"Authorization": f"Basic {ALICE}"}, status=401)
    await api.order("buy", 1, 100, token=VIEWER, status=403)
    assert (await api.get("/orders", token=VIEWER))["total"] == 0
    assert (await api.get("/orderbook"))["bids"][0]["orders"] == 1


async def test_a_private_market_needs_a_token_to_be_seen(start, with_tokens):
    with_tokens.venue.public_feed = False
    api = await start(with_tokens)
    for path in ("/orderbook", "/dashboard/screen"):
        await api.get(path, token=VIEWER)
        await api.get(path, status=401)


async def test_a_replaced_token_stops_working_on_a_connection_kept_alive(start, with_tokens):
    api = await start(with_tokens, failed_login_delay_s=0.01)
    await api.get("/account", token=ALICE)
    await administer(api, ChangeAccount(1, "alice", hash_token("fresh")))
    await api.get("/account", token=ALICE, status=401)
    await api.get("/account", token="fresh")


async def test_a_hidden_leaderboard_is_shown_to_operators_alone(start, with_tokens):
    api = await start(with_tokens)
    await administer(api, ShowLeaderboard(1, False))
    await api.get("/leaderboard", token=BOSS)
    await api.get("/leaderboard", token=ALICE, status=403)
    assert (await api.get("/dashboard/screen", token=BOSS))["board"]["standings"] == []
    assert (await api.get("/dashboard/screen"))["board"] is None


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
        ({"Host": "127.0.0.1.other.example"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Host": "venue.example", "Origin": "https://venue.example"}, 200),
    ],
)
async def test_only_the_venues_own_pages_may_trade(start, headers, status):
    config = open_venue()
    config.server.advertise = "venue.example:61665"
    api = await start(config)
    await api.order("buy", 1, 100, headers=headers, status=status)
    assert (await api.get("/statistics"))["submitted_orders"] == (status == 200)


async def test_the_venues_certificate_serves_http_too(start, with_tokens, tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    file = with_tokens.server.tls_certificate = str(tmp_path / "venue.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(file)
    api = await start(with_tokens)
    assert api.served.http_url.startswith("https://")
    await api.order("buy", 1, 100, token=ALICE, ssl=trust)


async def test_a_follower_shows_the_market_and_points_traders_to_the_leader(api):
    await api.order("buy", 1, 100, account="known")
    api.served.gateway.sequencer.router.leader = "leader.example:61665"
    assert len((await api.get("/orderbook"))["bids"]) == 1
    assert len((await api.get("/dashboard/screen"))["market"]["bids"]) == 1
    for account in ("known", "guest"):
        error = await api.order("buy", 1, 100, account=account, status=503)
        assert "leader.example:61665" in error["text"]


async def test_requests_carry_on_when_the_gateway_has_dropped_its_connections(api):
    await api.order("buy", 1, 100)
    gateway = api.served.gateway
    gateway.drop_connections(Goodbye("unavailable", "changing role"))
    await api.get("/orders", status=503)
    gateway.sequencer.router.admission.shut = False
    assert (await api.get("/orders"))["total"] == 1
