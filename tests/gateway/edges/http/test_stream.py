import asyncio
import socket

import aiohttp
import pytest

from protocol.commands import Submit
from protocol.replies import Ack
from protocol.requests import Ping
from tests.support.sockets import logged_in
from tests.support.venues import running_venue


async def until(ws, kind):
    while (message := await ws.receive_json())["type"] != kind:
        assert message["type"] != "goodbye", message
    return message


async def test_a_subscription_gives_a_snapshot_and_then_updates(api):
    await api.order("buy", 5, 1000)
    async with api.http.ws_connect("/ws") as ws:
        await ws.send_json({"op": "subscribe", "channel": "l2", "request": 7})
        welcome, snapshot, ack = [await ws.receive_json() for _ in range(3)]
        assert (welcome["type"], welcome["account"]) == ("welcome", "")
        assert (snapshot["snapshot"], snapshot["bids"]) == (True, [[1000, 5, 1]])
        assert ack == {"type": "ack", "request": 7, "last": True}
        await api.order("sell", 2)
        update = await until(ws, "levels_update")
        assert (update["sequence"], update["bids"]) == (snapshot["sequence"] + 1, [[1000, 3, 1]])
        await ws.send_json({"op": "unsubscribe", "channel": "l2"})
        await until(ws, "ack")
        await api.order("sell", 2)
        await ws.send_json({"op": "subscribe", "channel": "trades"})
        assert len((await ws.receive_json())["trades"]) == 2


async def test_every_channel_has_a_json_form(api):
    await api.order("buy", 5, 1000)
    await api.order("sell", 2)
    async with api.http.ws_connect("/ws") as ws:
        await ws.send_json({"op": "login"})
        assert (await until(ws, "welcome"))["account"] == "guest"
        for channel in ("trades", "best", "l2", "l3", "status", "statistics", "candles_1m"):
            await ws.send_json({"op": "subscribe", "channel": channel})
            assert (await ws.receive_json())["channel"] == channel
            await until(ws, "ack")


async def test_a_login_brings_the_accounts_reports_from_where_it_left_off(start, with_tokens):
    api, token = await start(with_tokens), "alice" * 8
    await api.order("buy", 5, 1000, token=token)
    async with api.http.ws_connect("/ws") as ws:
        await ws.send_json({"op": "login", "token": token, "next_report": 1})
        assert (await until(ws, "accepted"))["sequence"] == 1
        await api.order("sell", 2, token="boss" * 8)
        fill = await ws.receive_json()
        assert (fill["type"], fill["sequence"], fill["quantity"]) == ("fill", 2, 2)


async def test_a_wrong_token_gets_a_goodbye(start, with_tokens):
    api = await start(with_tokens, failed_login_delay_s=0.01)
    async with api.http.ws_connect("/ws", headers={"Authorization": "Bearer wrong"}) as ws:
        await ws.send_json({"op": "login"})
        assert [message.json()["code"] async for message in ws] == ["unauthorized"]


async def test_a_bad_message_is_refused_and_the_stream_goes_on(api):
    async with api.http.ws_connect("/ws") as ws:
        await ws.send_json({"op": "login"})
        for text, hint in (
            ("{", "not valid JSON"),
            ('{"op":"buy"}', "login, subscribe, unsubscribe"),
            ('{"op":"login"}', "first message"),
            ('{"op":"subscribe","channel":"l4"}', "one of trades"),
            ('{"op":"subscribe","channel":"l2","symbol":"NOPE"}', "NOPE"),
        ):
            await ws.send_str(text)
            assert hint in (await until(ws, "refusal"))["text"]


async def test_another_sites_page_gets_no_stream(api):
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await api.http.ws_connect("/ws", origin="http://other.example")


async def test_a_reader_that_stops_is_dropped_while_trading_goes_on(start):
    api = await start(backlog_bytes=1000, stall_timeout_s=0.2)
    async with api.http.ws_connect("/ws") as ws, logged_in(api.served.address, "bot") as bot:
        ws.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        bot.send(*(Submit(n, "DEMO", "buy", 1, n) for n in range(1, 1001)), Ping(0))
        await bot.until(Ack)
        for _ in range(1000):
            await ws.send_json({"op": "subscribe", "channel": "l3"})
        while "tickgate_http_connections 1.0" not in await (await api.http.get("/metrics")).text():
            await api.order("buy", 1, 1)
        assert (await api.order("sell", 1))["order"]["state"] == "filled"


async def test_stopping_does_not_wait_for_an_open_stream():
    async with aiohttp.ClientSession() as http:
        async with asyncio.timeout(10), running_venue(http=True, close_timeout_s=1000) as served:
            ws = await http.ws_connect(f"{served.http_url}/ws")
            await ws.send_json({"op": "login"})
            await until(ws, "welcome")
        assert (await ws.receive_json())["code"] == "shutting_down"
