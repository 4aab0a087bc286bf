"""A fault in an edge costs one request or connection, and a refused caller leaves no trace."""

import aiohttp
import pytest

from clients import connect
from gateway.edges.ports import budget
from gateway.server.config import open_venue
from tests.support.binance import Trader, now_ms, signed_fields
from tests.support.initiator import Initiator
from tests.support.venues import running_venue

BOOK = "262=m|263=1|264=0|265=1|267=2|269=0|269=1|146=1|55=DEMO"


@pytest.fixture
async def venue(inline_history, monkeypatch):
    monkeypatch.setattr(budget, "PORT_BYTES", 100_000)
    config = open_venue()
    config.fix.port = 0
    async with running_venue(config, http=True, failed_login_delay_s=0.001) as served:
        yield served


@pytest.fixture
async def http(venue):
    async with aiohttp.ClientSession(venue.http_url) as session:
        yield session


@pytest.fixture
async def fix():
    made = [Initiator(name) for name in ("ann", "ben", "cy", "dee")]
    yield made
    for each in made:
        each.cut()


@pytest.fixture
async def break_(monkeypatch, caplog, http):
    """Makes a function run out of memory. Afterwards that is in the log, and the venue trades."""

    def fail(*_, **__):
        raise MemoryError

    yield lambda name: monkeypatch.setattr(f"gateway.edges.{name}", fail)
    monkeypatch.undo()
    assert any(
        each.exc_info and each.exc_info[0] is MemoryError for each in caplog.get_records("call")
    )
    async with http.post("/orders", json={"side": "buy", "quantity": 1, "price": 1}) as reply:
        assert reply.status == 200


@pytest.mark.parametrize(
    ("name", "path", "status", "code"),
    [
        ("http.api.market.book_of", "/orderbook", 500, "internal"),
        ("local.client.decode_outbound", "/orderbook", 503, "unavailable"),
        ("binance.market_data.book.update_id", "/binance/api/v3/depth?symbol=DEMO", 500, -1000),
    ],
)
async def test_a_request_that_fails_is_refused(http, break_, name, path, status, code):
    break_(name)
    async with http.get(path) as reply:
        assert (reply.status, (await reply.json())["code"]) == (status, code)


async def test_a_websocket_is_told_of_a_fault_in_its_own_way(http, break_):
    break_("http.api.stream._forward")
    break_("binance.market_data.book.update_id")
    async with http.ws_connect("/ws") as ws:
        await ws.send_json({"op": "subscribe", "channel": "l2"})
        assert (await ws.receive_json())["code"] == "internal"
    async with http.ws_connect("/binance/ws-api/v3") as ws:
        for method, params, status in ("depth", {"symbol": "DEMO"}, 500), ("ping", {}, 200):
            await ws.send_json({"method": method, "params": params})
            assert (await ws.receive_json())["status"] == status
    async with http.ws_connect("/binance/ws") as ws:
        await ws.send_json({"method": "SUBSCRIBE", "params": ["demousd@depth5"], "id": 1})
        assert "see its log" in (await ws.receive_json())["error"]["msg"]


async def test_an_accounts_stream_that_fails_is_ended(http, break_):
    break_("binance.streams.user_events._execution")
    async with http.ws_connect("/binance/ws-api/v3") as ws:
        method = "userDataStream.subscribe.signature"
        await ws.send_json({"method": method, "params": signed_fields("ann")})
        await ws.receive_json()
        await Trader(http, "ann").order("BUY", 1, 1)
        assert (await ws.receive_json())["event"]["e"] == "eventStreamTerminated"


@pytest.mark.parametrize("name", ["fix.inbox._rows", "fix.market_data.views.View.snapshot"])
async def test_a_fix_session_that_fails_is_closed_and_can_resume(venue, fix, break_, name):
    ann = fix[0]
    await ann.log_on(venue.fix_address)
    break_(name)
    ann.send("V", BOOK)
    assert await ann.receive() is None
    (await ann.log_on(venue.fix_address)).has("35=A")


async def test_fix_sessions_that_copy_too_much_together_are_closed(venue, fix):
    async with connect(venue.address, account="maker") as maker:
        await [maker.buy("DEMO", 1, 1 + each) for each in range(300)][-1]
    for each in fix:
        await each.log_on(venue.fix_address)
        each.send("V", BOOK)
        await each.receive()
    for each in fix:
        each.send("1", "112=there")
    assert sum([await each.receive() is not None for each in fix]) == 2


async def test_a_caller_that_is_refused_access_leaves_no_trace(venue, http, fix):
    journalled = venue.gateway.sequencer.router.venue
    before, stranger = journalled.number, Trader(http, "stranger")
    assert (await stranger.refusal("GET", "account", symbol=None, secret="wrong"))[0] == -1022
    assert (await stranger.refusal("GET", "openOrders", timestamp=now_ms() - 9000))[0] == -1021
    forged = signed_fields("stranger") | {"signature": "0" * 64}
    async with http.ws_connect("/binance/ws-api/v3") as ws:
        for method in ("session.logon", "account.status", "userDataStream.subscribe.signature"):
            await ws.send_json({"method": method, "params": forged})
            assert (await ws.receive_json())["error"]["code"] == -1022
    for path, header, status in (
        ("/orders", {"Origin": "http://elsewhere.example"}, 403),
        ("/orders", {"Content-Type": "text/plain"}, 415),
        ("/orders", {"Authorization": "Basic a"}, 401),
        ("/admin/enrolments", {"Content-Type": "text/plain"}, 400),
    ):
        async with http.post(path, headers={"Tickgate-Account": "stranger"} | header) as reply:
            assert reply.status == status
    fix[0].next_out = 0
    assert await fix[0].log_on(venue.fix_address) is None
    (await fix[1].log_on(venue.fix_address, heartbeat_s=9999)).has("35=5")
    assert journalled.number == before
