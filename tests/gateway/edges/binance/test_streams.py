import asyncio
import random

import aiohttp
import pytest

from clients import connect
from tests.support.binance import now_ms, picked, signed_fields, token


async def ask(ws, method, params=None):
    await ws.send_json({"id": "mine", "method": method, "params": params})
    answer = await ws.receive_json()
    assert answer["id"] == "mine"
    return answer


async def events(ws, count, kind="executionReport"):
    found = []
    while len(found) < count:
        event = (await ws.receive_json())["event"]
        found += [event] * (event["e"] == kind)
    return found


async def test_depth_updates_join_any_snapshot_without_a_gap(exchange):
    rng, ann, snapshots, updates = random.Random(1), exchange.ann, [], []

    async def trade(trader):
        for _ in range(100):
            await trader.order(rng.choice(("BUY", "SELL")), 0.01, rng.randrange(95, 105))
            await asyncio.sleep(0.002)

    await ann.order("BUY", 1, 50)
    async with exchange.http.ws_connect("/binance/ws/btcusd@depth@100ms") as ws:
        trading = asyncio.gather(trade(ann), trade(exchange.bob))
        while not trading.done():
            snapshots.append(await ann.get("depth"))
        await trading
        await ann.order("BUY", 1, 51)
        final = await ann.get("depth")
        while not updates or updates[-1]["u"] < final["lastUpdateId"]:
            updates.append(await ws.receive_json())
    assert len(updates) > 1
    assert [each["U"] for each in updates[1:]] == [each["u"] + 1 for each in updates[:-1]]
    for snapshot in snapshots:
        later = [each for each in updates if each["u"] > snapshot["lastUpdateId"]]
        assert later[0]["U"] <= snapshot["lastUpdateId"] + 1
        for side in ("bids", "asks"):
            levels = dict(snapshot[side] + [level for each in later for level in each[side[0]]])
            assert {p: q for p, q in levels.items() if float(q)} == dict(final[side])


async def test_each_stream_tells_of_a_trade(exchange):
    expected = {
        "btcusd@trade": lambda event: (
            picked(event, "e p q m") == ["trade", "100.00", "2.0000", False]
        ),
        "btcusd@aggTrade": lambda event: event["a"] == 1,
        "btcusd@bookTicker": lambda event: picked(event, "b B") == ["90.00", "1.0000"],
        "btcusd@depth5@100ms": lambda event: event["bids"] == [["90.00", "1.0000"]],
        "btcusd@ticker": lambda event: picked(event, "c v b") == ["100.00", "2.0000", "90.00"],
        "btcusd@miniTicker": lambda event: event["q"] == "200.00",
        "btcusd@avgPrice": lambda event: event["w"] == "100.00000000",
        "btcusd@kline_1s": lambda event: picked(event["k"], "v x") == ["2.0000", True],
    }
    async with exchange.http.ws_connect(f"/binance/stream?streams={'/'.join(expected)}") as ws:
        await exchange.trade(2, 100)
        await exchange.ann.order("BUY", 1, 90)
        while expected:
            message = await ws.receive_json()
            if message["stream"] in expected and expected[message["stream"]](message["data"]):
                del expected[message["stream"]]


async def test_listeners_share_a_stream_which_ends_with_the_last(exchange):
    admission, names = exchange.served.gateway.sequencer.router.admission, ["btcusd@trade"]
    async with (
        exchange.http.ws_connect("/binance/ws/0") as one,
        exchange.http.ws_connect("/binance/stream") as other,
    ):
        for ws in (one, other):
            assert await ask(ws, "SUBSCRIBE", names) == {"id": "mine", "result": None}
        for bad in ("nope@trade", "btcusd@nope", "!ticker@arr"):
            assert (await ask(one, "SUBSCRIBE", ["ethusd@trade", bad]))["error"]["code"] == 2
        assert (await ask(one, "LIST_SUBSCRIPTIONS", []))["result"] == names
        assert len(admission.connections) == 1
        await one.send_str("[" * 5000)
        assert "error" in await one.receive_json()
        await ask(one, "UNSUBSCRIBE", names)
    await admission.wait_until_empty(10)
    assert not admission.connections
    with pytest.raises(aiohttp.WSServerHandshakeError, match="400"):
        await exchange.http.ws_connect("/binance/ws/nope@trade")


async def test_an_account_hears_of_its_orders_and_balances(exchange):
    earlier = await exchange.ann.order("BUY", 3, 100)
    await exchange.bob.order("SELL", 1)
    async with exchange.http.ws_connect("/binance/ws-api/v3") as ws:
        answer = await ask(ws, "userDataStream.subscribe.signature", signed_fields(token("ann")))
        assert picked(answer, "status result rateLimits") == [200, {"subscriptionId": 0}, []]
        await exchange.bob.order("SELL", 1)
        (fill,) = await events(ws, 1)
        assert picked(fill, "i x X m") == [earlier["orderId"], "TRADE", "PARTIALLY_FILLED", True]
        assert picked(fill, "q l z Z") == ["3.0000", "1.0000", "2.0000", "200.00"]
        (position,) = await events(ws, 1, "outboundAccountPosition")
        assert {"a": "BTC", "f": "12.0000", "l": "0.0000"} in position["B"]
        await exchange.ann.call("DELETE", "openOrders")
        assert picked(*await events(ws, 1), "x X q w") == ["CANCELED", "CANCELED", "3.0000", False]
        await exchange.ann.call(
            "POST", "order/oco", side="SELL", quantity=1, price=110, stopPrice=90
        )
        await exchange.bob.order("BUY", 1)
        lists = await events(ws, 2, "listStatus")
        assert [(each["L"], len(each["O"])) for each in lists] == [
            ("EXECUTING", 2),
            ("ALL_DONE", 2),
        ]
        async with connect(exchange.served.address, token=token("boss")) as boss:
            await boss.admin.deposit("ann", "ETH", 7)
            while {"a": "ETH", "f": "7.000", "l": "0.000"} not in position["B"]:
                (position,) = await events(ws, 1, "outboundAccountPosition")
            await boss.admin.change_account("ann", role="read-only")
        await events(ws, 1, "eventStreamTerminated")
        assert (await ws.receive()).type == aiohttp.WSMsgType.CLOSE


async def test_calls_over_a_websocket_are_signed_or_follow_a_logon(exchange):
    order = {"symbol": "BTCUSD", "side": "BUY", "type": "LIMIT_MAKER", "quantity": 1e-4, "price": 9}
    async with exchange.http.ws_connect("/binance/ws-api/v3") as ws:
        signed = signed_fields(token("ann"), **order)
        for method, params, code in (
            ("order.place", signed | {"price": 10}, -1022),
            ("order.place", order | {"timestamp": now_ms()}, -1102),
            ("userDataStream.subscribe", {}, -1002),
            ("sor.order.place", signed, -1020),
        ):
            assert (await ask(ws, method, params))["error"]["code"] == code
        assert (await ask(ws, "order.place", signed))["result"]["orderId"] == 1
        await ask(ws, "session.logon", signed_fields(token("ann")))
        assert len((await ask(ws, "openOrders.status", {"timestamp": now_ms()}))["result"]) == 1
        depth = await ask(ws, "depth", {"symbol": "BTCUSD"})
        assert depth["result"]["bids"] == [["9.00", "0.0001"]]
        await ask(ws, "session.logout")
        assert (await ask(ws, "openOrders.status", {"timestamp": now_ms()}))["status"] == 400
        await ws.send_str("{")
        assert (await ws.receive_json())["error"]["code"] == -1135


async def test_an_id_that_an_answer_would_repeat_has_a_bound(exchange):
    async with exchange.http.ws_connect("/binance/ws-api/v3") as ws:
        for given, status in (("x" * 256, 200), (2**128, 200), ("x" * 257, 400), (10**256, 400)):
            await ws.send_json({"id": given, "method": "ping"})
            answer = await ws.receive_json()
            assert picked(answer, "id status") == [given if status == 200 else None, status]
    async with exchange.http.ws_connect("/binance/ws") as ws:
        await ws.send_json({"id": "x" * 257, "method": "LIST_SUBSCRIPTIONS"})
        refusal = {"code": 2, "msg": "Invalid request: an id has at most 256 characters"}
        assert await ws.receive_json() == {"error": refusal, "id": None}
