import pytest

from gateway.server.config import open_venue
from gateway.versions import RULES_VERSION

pytestmark = pytest.mark.usefixtures("inline_history")


async def test_fills_and_past_orders_are_listed_page_by_page(api):
    await api.order("sell", 3, 100, account="bob")
    for name in "abc":
        await api.order("buy", 1, 100, {"client_id": name}, account="ann")
    first = await api.get("/fills?limit=2", account="ann")
    rest = await api.get(f"/fills?after={first['fills'][-1]['sequence']}", account="ann")
    assert [fill["trade_id"] for fill in first["fills"] + rest["fills"]] == [1, 2, 3]
    assert (first["more"], rest["more"], rest["complete_from"]) == (True, False, 0)
    assert (await api.get("/fills?order_id=4", account="ann"))["fills"] == rest["fills"]
    assert (await api.get("/fills?symbol=BTC-USD", account="ann"))["fills"] == []
    for query, ids in (("", [2, 3, 4]), ("limit=1&latest=true", [4]), ("client_id=b", [3])):
        orders = (await api.get(f"/orders/history?{query}", account="ann"))["orders"]
        assert [(each["id"], each["average_price"]) for each in orders] == [
            (each, "1.00") for each in ids
        ]


async def test_an_old_order_is_found_by_its_owner_alone(api):
    for _ in range(102):
        await api.order("buy", 1, 100, {"tif": "ioc"})
    assert (await api.get("/orders/1"))["reason"] == "unfilled"
    assert (await api.get("/orders/1", account="eve", status=404))["code"] == "unknown_order"


async def test_trades_and_candles_take_a_span_and_come_from_the_engine_without_one(api):
    for price in (100, 300, 200):
        await api.order("sell", 1, price)
        await api.order("buy", 1, price)
    recent = await api.get("/trades")
    assert list(recent) == ["symbol", "trades", "more"]
    assert list(await api.get("/candles")) == ["symbol", "candles", "more"]
    assert (await api.get("/trades?since=0&limit=2"))["trades"] == recent["trades"][:2]
    assert (await api.get("/trades?before=3&limit=1"))["trades"] == recent["trades"][1:2]
    weeks = (await api.get("/candles?interval_s=604800"))["candles"]
    assert sum(int(each["taker_buy_volume"]) for each in weeks) == 3
    ticker = await api.get("/ticker")
    assert (ticker["candle"]["high"], ticker["last_trade"]) == (300, recent["trades"][-1])


@pytest.mark.parametrize(
    ("path", "status", "text"),
    [
        ("/fills?limit=1001", 400, "limit"),
        ("/fills?since=yesterday", 400, "since"),
        ("/trades?since=0&limit=0", 400, "from 1 to 1000"),
        ("/ticker?symbol=NONE", 404, "no instrument"),
        ("/fills?account=boss", 403, "operator"),
    ],
)
async def test_a_bad_query_is_told_why(start, with_tokens, path, status, text):
    api = await start(with_tokens)
    assert text in (await api.get(path, token="alice" * 8, status=status))["text"]


async def test_without_history_an_old_order_is_unknown(start):
    config = open_venue()
    config.history.enabled = False
    api = await start(config)
    assert (await api.get("/orders/1", status=404))["code"] == "unknown_order"
    assert (await api.get("/fills", status=404))["code"] == "no_history"


async def test_history_has_the_quantity_of_an_order_cancelled_before_an_upgrade(api):
    await api.order("sell", 4, 100, account="bob")
    await api.order("buy", 17, 100, {"tif": "ioc"}, account="ann")
    engine = api.served.gateway.sequencer.router.engine
    engine.set_rules(2)
    engine.set_rules(RULES_VERSION)
    assert engine.finished_orders("ann")[0].quantity is None
    assert (await api.get("/orders/2", account="ann"))["quantity"] == 17
