"""What one request, one account and all visitors can make the port hold."""

import asyncio
import socket
from types import SimpleNamespace

import aiohttp
import pytest

from clients import connect
from gateway.competition.results import Results
from gateway.edges.ports import budget
from gateway.edges.web import long_answers
from gateway.edges.web.sockets import Sockets
from tests.support.binance import Trader, signed_fields

pytestmark = pytest.mark.usefixtures("inline_history")


@pytest.fixture
def sockets(monkeypatch):
    """The server's end of each connection, as it is admitted."""
    admitted, admit = asyncio.Queue(), Sockets.admit
    monkeypatch.setattr(
        Sockets, "admit", lambda *both: (admitted.put_nowait(both[1]), admit(*both))
    )
    return admitted


async def rest_orders(api, count, account="ann"):
    async with connect(api.served.address, account=account) as client:
        await [client.buy("DEMO", 1, 1 + each) for each in range(count)][-1]


async def deaf(api, sockets, sent):
    """A client that sends and never reads, with little room in the kernel for its answers."""
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.connect(("127.0.0.1", int(api.address.split(":")[1])))
    served = await sockets.get()
    served.transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    client.sendall(sent)
    return client, served


async def test_long_lists_come_whole_in_pieces(api, monkeypatch):
    monkeypatch.setattr(long_answers, "PIECE_BYTES", 50_000)
    await rest_orders(api, 2100)
    for limit in (0, 1, 100, 101, 1100, 2100, 5000):
        answer = await api.get(f"/orders?limit={limit}", account="ann")
        assert answer["total"] == 2100
        assert [each["id"] for each in answer["orders"]] == list(range(1, 2101))[::-1][:limit][::-1]
    async with api.http.get("/orders", headers={"Tickgate-Account": "ann"}) as reply:
        assert reply.headers["Transfer-Encoding"] == "chunked"
    ann, ids = Trader(api.http, "ann"), list(range(1, 2101))
    assert [each["orderId"] for each in await ann.get("openOrders", symbol=None)] == ids
    async with api.http.ws_connect("/binance/ws-api/v3") as ws:
        await ws.send_json({"method": "openOrders.status", "params": signed_fields("ann")})
        assert [each["orderId"] for each in (await ws.receive_json())["result"]] == ids
    assert [
        each["orderId"] for each in await ann.call("DELETE", "openOrders", symbol="DEMO")
    ] == ids


async def test_an_accounts_reports_wait_in_line_and_hold_up_nobody_else(start, monkeypatch):
    api, may_end, begun = await start(stall_timeout_s=0.2), asyncio.Event(), []

    async def report(self, account):
        begun.append(account)
        if account == "ann":
            await may_end.wait()
        return "a page"

    async def status(account):
        async with api.http.get("/report", headers={"Tickgate-Account": account}) as reply:
            return reply.status, reply.headers.get("Retry-After")

    monkeypatch.setattr(Results, "report", report)
    answers = asyncio.as_completed([asyncio.create_task(status("ann")) for _ in range(12)])
    assert [await next(answers) for _ in range(11)] == [(429, "1")] * 11
    assert await status("ben") == (200, None)
    assert (await api.get("/orders", account="ann"))["total"] == 0
    may_end.set()
    assert (await next(answers), begun) == ((200, None), ["ann", "ben"])


async def test_only_four_reports_are_made_at_once_for_all_accounts(start, monkeypatch):
    api, may_end = await start(stall_timeout_s=0.2), asyncio.Event()

    async def report(self, account):
        await may_end.wait()
        return "a page"

    async def status(account):
        async with api.http.get("/report", headers={"Tickgate-Account": account}) as reply:
            return reply.status

    monkeypatch.setattr(Results, "report", report)
    answers = asyncio.as_completed([status(f"team{n}") for n in range(6)], timeout=20)
    try:
        assert [await next(answers) for _ in range(2)] == [429] * 2
    finally:
        may_end.set()
    assert [await each for each in answers] == [200] * 4


async def test_a_client_that_pipelines_and_never_reads_gets_no_more(start, sockets, caplog):
    api = await start(idle_timeout_s=0.3)
    request = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
    client, served = await deaf(api, sockets, request * 1000)
    with client:
        most_bytes, drop, dropped = [], served.drop, asyncio.Event()
        served.drop = lambda: (most_bytes.append(served.held_bytes()), drop(), dropped.set())
        await dropped.wait()
    assert most_bytes[0] < 150_000  # All the answers would be 500,000.
    assert "failed" not in caplog.text


@pytest.mark.parametrize(
    "sent", [b"X-Long: %s\r\n" % (b"x" * 8000) * 8, b"\r\n"], ids=["in", "out"]
)
async def test_visitors_that_hold_too_much_together_are_closed(start, sockets, monkeypatch, sent):
    monkeypatch.setattr(budget, "PORT_BYTES", 200_000)
    api = await start()
    await rest_orders(api, 1000)
    head = b"GET /orderbook HTTP/1.1\r\nHost: localhost\r\n"
    visitors = [
        await deaf(api, sockets, (head + sent) * (1 + (sent == b"\r\n"))) for _ in range(10)
    ]
    for _ in range(3):
        assert len((await api.get("/orderbook", account="ann"))["bids"]) == 1000
    alive = [each for _, each in visitors if each.transport and not each.transport.is_closing()]
    held = [each.held_bytes() for each in alive]
    assert 2 <= len(held) <= 6 and sum(held) - max(held) <= 200_000
    for client, _ in visitors:
        client.close()


async def test_an_account_cannot_have_its_orders_copied_without_end(start, monkeypatch):
    monkeypatch.setattr(budget, "PORT_BYTES", 100_000)
    api = await start()
    await rest_orders(api, 200)
    await rest_orders(api, 200, "ben")
    streams, statuses = [], []
    for account in ("ben", "ann", "ann", "ann", "ann"):
        streams.append(ws := await api.http.ws_connect("/binance/ws-api/v3"))
        method = "userDataStream.subscribe.signature"
        await ws.send_json({"method": method, "params": signed_fields(account)})
        statuses.append((await ws.receive_json())["status"])
    await api.order("buy", 1, 100, account="ben")
    await api.order("buy", 1, 100, account="ann")
    live = [ws for ws, status in zip(streams, statuses, strict=True) if status == 200]
    events = [(await ws.receive_json())["event"]["e"] for ws in live]
    assert events[0] == "executionReport" and events[1:].count("executionReport") == 2


def test_the_account_that_holds_most_loses_its_largest_connections(monkeypatch):
    class Holder(SimpleNamespace):
        __hash__ = object.__hash__

        def held_bytes(self):
            return self.size

        def drop(self):
            dropped.append(self.size)

    monkeypatch.setattr(budget, "PORT_BYTES", 100)
    port, dropped = budget.Budget(), []
    for account, size in ("cy", 900), ("ben", 50), ("ann", 30), ("ann", 29), ("ann", 28), ("", 5):
        port.add(Holder(account=account, size=size))
    port.grew(100)
    assert dropped == [30, 29]


async def test_an_answer_that_fails_midway_cannot_pass_for_whole(api, monkeypatch, caplog):
    async def pages(turns, given):
        yield ["x" * long_answers.PIECE_BYTES]
        raise MemoryError

    monkeypatch.setattr("gateway.edges.http.api.caller.in_turns", pages)
    with pytest.raises(aiohttp.ClientError):
        await api.get("/leaderboard")
    assert "MemoryError" in caplog.text
