import asyncio

import aiohttp
import pytest

from gateway.edges.local import LocalClient
from protocol.commands import ChangePhase, Submit
from protocol.options import OPTIONS
from protocol.replies import Outcome
from protocol.reports import Accepted, Fill, PhaseChanged
from tests.support.sockets import logged_in
from tests.support.venues import running_venue


async def test_an_order_answers_with_itself_its_trades_and_the_book(api):
    await api.order("Sell", 5, 1000)
    await api.order("SELL", 5, 1001)
    result = await api.order("buy", 7, terms={"order_type": "Market"})
    order = result["order"]
    assert (order["id"], order["state"], order["filled"]) == (3, "filled", 7)
    assert [(each["price"], each["quantity"]) for each in result["trades"]] == [
        (1000, 5),
        (1001, 2),
    ]
    asks = [{"price": 1001, "quantity": 3, "orders": 1}]
    assert result["orderbook"] == {"symbol": "DEMO", "bids": [], "asks": asks}
    assert await api.get("/orderbook") == result["orderbook"]


@pytest.mark.parametrize(
    ("quantity", "price", "terms"),
    [
        (9, 999, {"post_only": True, "client_id": "é", "tif": "day"}),
        (9, 1000, {"display": 2}),
        (9, 1000, {"tif": "IOC"}),
        (9, 1000, {"tif": "fok"}),
        (9, 1000, {"tif": "ioc", "min_quantity": 5}),
        (9, None, {}),
        (9, None, {"to_limit": True}),
        (9, None, {"stop": 1100, "expires": 2**52}),
        (9, 1000, {"stp": "cancel_taker"}),
        (9, 1000, {"stp": "cancel_maker"}),
        (9, 1000, {"stp": "decrement"}),
        (5, 1000, {"stp": "decrement"}),
    ],
)
async def test_a_new_order_is_described_as_the_venue_describes_it(api, quantity, price, terms):
    await api.order("sell", 5, 1000)
    assert (await api.order("buy", quantity, price, terms))["order"] == await api.get("/orders/2")


async def test_every_option_reaches_the_venue(api):
    orders = [
        (9, 900, {"tif": "day", "client_id": "a", "stp": "decrement", "post_only": True}),
        (9, 900, {"display": 2, "expires": 2**52}),
        (9, 900, {"stop": 1100}),
        (9, None, {"trail": 50}),
        (9, 1000, {"tif": "ioc", "min_quantity": 2}),
        (1, None, {"to_limit": True}),
        (None, 900, {"spend": "18"}),
    ]
    await api.order("sell", 20, 1000, account="other")
    for quantity, price, options in orders:
        placed = (await api.order("buy", quantity, price, options))["order"]
        order = await api.get(f"/orders/{placed['id']}")
        stated = order | (order["terms"] or {})
        assert {name: stated[name] for name in options} == options
    assert {name for *_, options in orders for name in options} == set(OPTIONS)


async def test_an_ioc_trades_its_minimum_or_nothing(api):
    await api.order("sell", 5, 1000)
    for least, expected in ((6, (0, "killed")), (5, (5, "unfilled"))):
        order = (await api.order("buy", 9, 1000, {"tif": "ioc", "min_quantity": least}))["order"]
        assert (order["filled"], order["reason"]) == expected


async def test_pairs_trails_and_amounts_are_described_as_the_venue_describes_them(api):
    await api.order("buy", 4, 1200, account="other")
    body = {"side": "sell", "quantity": 10, "price": 1200, "stop": 800, "stop_limit": 790}
    pair = await api.call("POST", "/orders/oco", body | {"stop_client_id": "loss"})
    assert [pair["order"], pair["stop"]] == [await api.get(f"/orders/{n}") for n in (2, 3)]
    assert (pair["order"]["filled"], pair["order"]["linked"], len(pair["trades"])) == (4, 3, 1)
    assert [pair["stop"][name] for name in ("client_id", "price", "reason")] == ["loss", 790, "oco"]
    trailing = (await api.order("sell", 1, None, {"trail": 200}))["order"]
    assert (trailing, trailing["state"]) == (await api.get("/orders/4"), "waiting")
    bought = (await api.order("buy", None, None, {"spend": "30.00"}))["order"]
    assert (bought["filled"], bought["notional"], bought["average_price"]) == (2, "24.00", "12.00")
    refusal = await api.order("buy", None, None, {"spend": 3000}, status=400)
    assert "decimal string" in refusal["text"]
    listed = (await api.get("/instruments"))["instruments"]
    assert [(each["base"], each["quote"]) for each in listed[:2]] == [
        ("DEMO", "USD"),
        ("BTC", "USD"),
    ]


async def test_only_the_guest_trades_with_itself_unasked(api):
    await api.order("sell", 5, 1000, account="ren%C3%A9")
    assert (await api.order("buy", 5, 1000, account="ren%C3%A9"))["order"]["reason"] == "self_trade"
    assert (await api.get("/account", account="ren%C3%A9"))["account"] == "rené"


async def test_orders_are_modified_listed_and_cancelled_by_their_owner_alone(api):
    await api.order("sell", 2, 1005, account="other")
    for price in (1000, 999, 998):
        await api.order("buy", 5, price)
    moved = await api.call("PATCH", "/orders/2", {"price": 1005})
    assert (moved["order"]["open"], moved["trades"][0]["quantity"]) == (3, 2)
    listed = await api.get("/orders?limit=2")
    assert ([each["id"] for each in listed["orders"]], listed["total"]) == ([3, 4], 3)
    await api.call("DELETE", "/orders/2/cancel", account="other", status=404)
    assert (await api.call("DELETE", "/orders/2/cancel"))["order"]["state"] == "cancelled"
    await api.call("DELETE", "/orders/2/cancel", status=404)
    assert (await api.call("DELETE", "/orders?side=Sell"))["cancelled"] == 0
    assert (await api.call("DELETE", "/orders?symbol=DEMO"))["cancelled"] == 2


async def test_the_market_and_the_account_show_a_trade(api):
    terms = {"symbol": "ETH-USD"}
    await api.order("sell", 1500, 300_000, terms, account="other")
    await api.order("buy", 1500, None, terms)
    assert (await api.get("/trades?symbol=ETH-USD"))["trades"][0]["quantity"] == 1500
    assert (await api.get("/trades"))["trades"] == []
    assert (await api.get("/candles?symbol=ETH-USD&interval_s=1"))["candles"][0]["close"] == 300_000
    assert (await api.get("/statistics?symbol=ETH-USD"))["volume"] == "1.500"
    assert (await api.get("/instruments"))["instruments"][2]["quantity_decimals"] == 3
    assert len((await api.get("/leaderboard"))["standings"]) == 2
    account = await api.get("/account")
    assert (account["cash"], account["holdings"][0]["quantity"]) == ("-4500.00", "1.500")


async def test_a_key_runs_its_command_once_even_across_a_restart(start, tmp_path):
    body, key = {"side": "buy", "quantity": 5, "price": 1000}, {"Idempotency-Key": "k"}
    async with running_venue(data=tmp_path, http=True) as served, aiohttp.ClientSession() as http:
        first = await (await http.post(f"{served.http_url}/orders", json=body, headers=key)).json()
    api = await start(data=tmp_path)
    assert await api.order("buy", 5, 1000, key="k") == first | {"repeated": True}
    assert (await api.order("buy", 6, 1000, key="k", status=409))["code"] == "key_reused"


@pytest.mark.parametrize("resend_reports", [1000, 1])
async def test_the_repeat_of_a_long_sweep_still_shows_the_order_filled(start, resend_reports):
    api = await start(resend_reports=resend_reports)
    await asyncio.gather(*(api.order("sell", 1, 1000 + step) for step in range(120)))
    first = await api.order("buy", 120, key="sweep")
    assert len(first["trades"]) == 120
    await api.order("buy", 1, 1)
    assert (await api.order("buy", 120, key="sweep"))["order"] == first["order"]


async def test_an_order_leaves_the_accounts_bot_and_its_numbers_alone(api):
    async with logged_in(api.served.address, "me") as bot:
        await api.order("sell", 5, 1000, account="me")
        assert (await bot.until(Accepted)).command == 0
        bot.send(Submit(1, "DEMO", "buy", 1, 900))
        assert (await bot.until(Accepted)).command == 1
        await api.order("buy", 5)
        assert (await bot.until(Fill)).order_id == 1


async def test_the_venues_rejections_keep_their_codes(api):
    await api.order("sell", 5, 1000)
    assert (await api.order("buy", 0, 1000, status=422))["code"] == "bad_quantity"
    crossing = await api.order("buy", 1, 1000, {"post_only": True}, status=409)
    assert crossing["code"] == "would_trade"
    async with logged_in(api.served.address, "boss") as boss:
        boss.send(ChangePhase(1, "DEMO", "halt"))
        await boss.until(PhaseChanged)
    assert (await api.order("buy", 1, 1000, status=409))["code"] == "halted"


@pytest.mark.parametrize("path, terms", [("/orders", {}), ("/orders/oco", {"stop": 1100})])
async def test_an_order_is_retried_if_the_venue_goes_before_its_book_is_told(
    api, monkeypatch, path, terms
):
    take = LocalClient._take

    def take_and_lose(client, message):
        take(client, message)
        if isinstance(message, Outcome) and not message.repeated:
            client.close()

    monkeypatch.setattr(LocalClient, "_take", take_and_lose)
    body = {"side": "buy", "quantity": 5, "price": 1000, **terms}
    assert (await api.call("POST", path, body, key="k", status=503))["code"] == "unavailable"
    result = await api.call("POST", path, body, key="k")
    assert (result["order"]["id"], result["repeated"]) == (1, True)
