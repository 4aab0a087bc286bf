import asyncio
from contextlib import AsyncExitStack

import pytest


async def dial(api, sent=b""):
    reader, writer = await asyncio.open_connection(*api.address.split(":"))
    writer.write(sent)
    return reader, writer


async def test_a_request_that_never_finishes_its_head_is_closed(start):
    api = await start(idle_timeout_s=0.05)
    reader, writer = await dial(api, b"GET /orderbook HTTP/1.1\r\nHost: loc")
    assert await reader.read() == b""
    writer.close()


async def test_a_request_that_never_finishes_its_body_is_told_so(start):
    api = await start(login_timeout_s=0.05)
    head = b"POST /orders HTTP/1.0\r\nContent-Type: application/json\r\nContent-Length: 9\r\n\r\n{"
    reader, writer = await dial(api, head)
    assert b" 408 " in await reader.readline()
    writer.close()


async def test_a_websocket_that_says_nothing_is_told_so(start):
    api = await start(idle_timeout_s=0.3)
    async with api.http.ws_connect("/ws") as ws:
        assert (await ws.receive_json())["code"] == "login_timeout"


async def test_a_quiet_subscriber_outlasts_a_socket_that_idles(start):
    api = await start(idle_timeout_s=0.4, heartbeat_s=0.05)
    async with api.http.ws_connect("/ws") as ws:
        await ws.send_json({"op": "login"})
        await ws.receive_json()
        report = asyncio.create_task(ws.receive_json())
        for _ in range(2):
            reader, writer = await dial(api)
            await reader.read()
            writer.close()
        await api.order("buy", 1, 100)
        assert (await report)["type"] == "accepted"


async def test_idle_sockets_make_way_for_a_trader(start):
    api = await start(max_connections=3)
    idlers = [await dial(api) for _ in range(3)]
    await api.order("buy", 1, 100)
    assert await idlers[0][0].read() == b""
    for _, writer in idlers:
        writer.close()


async def test_a_closed_socket_takes_its_login_with_it(api):
    await api.get("/account", headers={"Connection": "close"})
    admission = api.served.gateway.sequencer.router.admission
    await admission.wait_until_empty(10)
    assert not admission.connections


@pytest.mark.parametrize("limit", ["max_connections", "max_connections_per_host"])
@pytest.mark.parametrize("path", ["/ws", "/binance/ws"])
async def test_visitors_on_every_connection_make_way_for_the_operator(
    start, with_tokens, path, limit
):
    api = await start(with_tokens, **{limit: 8})
    async with AsyncExitStack() as stack:
        trader = await stack.enter_async_context(api.http.ws_connect("/ws"))
        await trader.send_json({"op": "login", "token": "alice" * 8})
        await trader.receive_json()
        for _ in range(20):
            await stack.enter_async_context(api.http.ws_connect(path))
        await api.order("buy", 1, 100, token="alice" * 8)
        await api.call("POST", "/admin/phase", {"action": "halt"}, token="boss" * 8)
        assert (await trader.receive_json())["type"] == "accepted"


async def test_wrong_tokens_that_wait_on_every_connection_make_way_too(start, with_tokens, caplog):
    api = await start(with_tokens, max_connections=4)
    guess = b"GET /account HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer guess\r\n\r\n"
    guessers = [await dial(api, guess) for _ in range(12)]
    await api.call("POST", "/admin/phase", {"action": "halt"}, token="boss" * 8)
    assert caplog.text.count("a wrong token from 127.0.0.1") == 1
    for _, writer in guessers:
        writer.close()


async def test_an_old_client_a_head_request_and_one_that_waits_to_go_on(api):
    reader, writer = await dial(api, b"HEAD /healthz HTTP/1.0\r\nConnection: keep-alive\r\n\r\n")
    assert b"Connection: keep-alive" in await reader.readuntil(b"\r\n\r\n")
    body = b'{"side":"buy","quantity":1,"price":1}'
    head = "POST /orders HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    head += f"Expect: 100-continue\r\nConnection: close\r\nContent-Length: {len(body)}\r\n\r\n"
    writer.write(head.encode())
    assert await reader.readuntil(b"\r\n\r\n") == b"HTTP/1.1 100 Continue\r\n\r\n"
    writer.write(body)
    assert (await reader.read()).startswith(b"HTTP/1.1 200 OK\r\n")
    writer.close()
