import asyncio
import time
from decimal import Decimal

import pytest

from clients import connect
from gateway.server.config import AccountConfig, open_venue
from tests.support.binance import now_ms, signature, token

ORDER = {"side": "BUY", "type": "LIMIT", "timeInForce": "GTC", "quantity": 1, "price": 90}


@pytest.mark.parametrize(
    ("age_ms", "window", "code"),
    [(6000, None, -1021), (-5000, None, -1021), (0, 60_001, -1131), (2000, "1000.5", -1021)],
)
async def test_a_call_must_be_on_time(exchange, age_ms, window, code):
    fields = {"timestamp": now_ms() - age_ms, "recvWindow": window}
    assert (await exchange.ann.refusal("POST", "order", **ORDER, **fields))[0] == code
    assert await exchange.ann.get("allOrders", timestamp=now_ms() - 9000, recvWindow=60_000) == []


async def test_a_signature_covers_the_query_and_then_the_body_as_sent(exchange):
    query = "symbol=BTCUSD&side=BUY&type=LIMIT&timeInForce=GTC"
    body = f"quantity=1&price=90&newClientOrderId=a%3Ab&timestamp={now_ms()}"
    signed = f"{body}&signature={signature(token('ann'), query + body).upper()}"
    url, headers = f"/binance/api/v3/order?{query}", {"X-MBX-APIKEY": token("ann")}
    for data, field, value in (
        (signed.replace("price=90", "price=91"), "code", -1022),
        (signed + "&price=91", "code", -1101),
        (signed.encode() + b"\xff", "code", -1022),
        (body, "code", -1102),
        (signed, "clientOrderId", "a:b"),
    ):
        async with exchange.http.post(url, data=data, headers=headers) as reply:
            assert (await reply.json())[field] == value


async def test_wrong_keys_and_signatures_wait_in_one_line_and_are_logged(start, config, caplog):
    exchange, started_s = await start(config, failed_login_delay_s=0.05), time.monotonic()
    forged = exchange.ann.refusal("GET", "openOrders", secret="wrong")
    assert await forged == (-1022, "Signature for this request is not valid.")
    refusals = await asyncio.gather(
        *(exchange.ann.refusal("GET", "openOrders", secret="wrong") for _ in range(2)),
        *(exchange.trader("guess").refusal("GET", "openOrders", status=401) for _ in range(2)),
    )
    assert [code for code, _ in refusals] == [-1022, -1022, -2015, -2015]
    assert time.monotonic() - started_s > 4.5 * 0.05
    assert "a wrong signature from 127.0.0.1, for account ann" in caplog.text
    assert (await exchange.trader("").refusal("GET", "openOrders", status=401))[0] == -2014


async def test_roles_limits_and_halts_hold(exchange):
    viewer = exchange.trader(token("viewer"))
    assert not (await viewer.get("account", symbol=None))["canTrade"]
    for path in ("order", "order/test"):
        refusal = await viewer.refusal("POST", path, **ORDER)
        assert refusal == (-2010, "This account may not place or cancel orders.")
    async with connect(exchange.served.address, token=token("boss")) as boss:
        await boss.admin.set_limit("order_value", 50, account="ann")
        refusal = await exchange.ann.refusal("POST", "order", **ORDER)
        assert refusal == (-1013, "Filter failure: NOTIONAL")
        await boss.admin.change_phase("BTC-USD", "halt")
    assert await exchange.bob.refusal("POST", "order", **ORDER) == (-2010, "Market is closed.")
    assert (await exchange.bob.get("exchangeInfo"))["symbols"][0]["status"] == "HALT"


async def test_a_private_feed_needs_a_key(start, config):
    config.venue.public_feed = False
    exchange = await start(config)
    assert (await exchange.trader("").refusal("GET", "depth", status=401))[0] == -2015
    assert (await exchange.ann.get("depth"))["bids"] == []
    async with exchange.http.ws_connect("/binance/ws", headers={"X-MBX-APIKEY": "guess"}) as ws:
        await ws.send_json({"method": "SUBSCRIBE", "params": ["btcusd@trade"], "id": 1})
        assert "token is wrong" in (await ws.receive_json())["error"]["msg"]


async def test_a_newcomer_to_an_open_venue_is_funded_once(start):
    config = open_venue()
    config.binance.deposits = {"USD": Decimal(1000), "BTC": Decimal(1)}
    config.accounts["ann"] = AccountConfig(token=token("ann"), deposits={"USD": Decimal(5)})
    exchange = await start(config)
    newcomer, funds = (
        exchange.trader("me"),
        {"USD": ("1000.00", "0.00"), "BTC": ("1.0000", "0.0000")},
    )
    assert await asyncio.gather(*(newcomer.balances() for _ in range(5))) == [funds] * 5
    assert (await newcomer.refusal("POST", "order", **ORDER | {"quantity": 12}))[0] == -2010
    assert await exchange.ann.balances() == {"USD": ("5.00", "0.00")}
    for key, code in (("ann", -2015), ("tg_revoked", -2015), ("a b", -2014), ("x" * 65, -2014)):
        assert (await exchange.trader(key).refusal("GET", "openOrders", status=401))[0] == code


async def test_what_is_not_offered_is_refused(exchange):
    for method, path in (("POST", "userDataStream"), ("POST", "orderList/oto"), ("PUT", "order")):
        assert (await exchange.ann.refusal(method, path, status=404))[0] == -1020
