"""python-binance with its default options."""

import asyncio
import re

import pytest
from binance import AsyncClient, BinanceSocketManager, Client, DepthCacheManager
from binance.base_client import BaseClient
from binance.exceptions import BinanceAPIException
from binance.ws.reconnecting_websocket import ReconnectingWebsocket

from tests.support.binance import picked, token

BTC = {"symbol": "BTCUSD"}


@pytest.fixture(autouse=True)
def aimed(venue, monkeypatch):
    for owner in (BaseClient, BinanceSocketManager):
        for name in [each for each in vars(owner) if each.endswith("_URL")]:
            url = re.sub(r"^(http|ws)s://[^/]+", rf"\1://{venue.root}", getattr(owner, name))
            assert f"://{venue.root}" in url
            monkeypatch.setattr(owner, name, url)
    monkeypatch.setattr(ReconnectingWebsocket, "TIMEOUT", 2)  # Closing a quiet socket takes this.


@pytest.fixture
def ann():
    return Client(token("ann"), token("ann"))


@pytest.fixture
def bob():
    return Client(token("bob"), token("bob"))


def test_orders_fills_and_candles(ann, bob):
    assert ann.get_symbol_info("BTCUSD")["baseAsset"] == "BTC"
    resting = bob.order_limit_sell(**BTC, quantity=2, price="100")
    assert ann.create_test_order(**BTC, side="BUY", type="MARKET", quantity=1) == {}
    assert ann.order_market_buy(**BTC, quoteOrderQty=50)["executedQty"] == "0.5000"
    assert picked(bob.get_asset_balance("BTC"), "free locked") == ["8.0000", "1.5000"]
    assert bob.cancel_order(**BTC, orderId=resting["orderId"])["executedQty"] == "0.5000"
    assert [each["status"] for each in bob.get_all_orders(**BTC)] == ["CANCELED"]
    assert [each["commission"] for each in ann.get_my_trades(**BTC)] == ["0.05"]
    assert ann.get_historical_klines("BTCUSD", "1m", "1 day ago UTC")[0][5] == "0.5000"
    assert ann.get_avg_price(**BTC)["price"] == "100.00000000"
    legs = {"aboveType": "LIMIT_MAKER", "abovePrice": 110, "belowType": "STOP_LOSS"}
    pair = ann.create_oco_order(**BTC, side="SELL", quantity=1, belowStopPrice=90, **legs)
    assert [each["orderListId"] for each in ann.get_open_oco_orders()] == [pair["orderListId"]]
    assert len(ann.cancel_all_open_orders(**BTC)[0]["orderReports"]) == 2
    with pytest.raises(BinanceAPIException) as caught:
        ann.order_limit_buy(**BTC, quantity=1, price="99.999")
    assert (caught.value.code, caught.value.message) == (-1013, "Filter failure: PRICE_FILTER")


def test_live_books_orders_and_balances_across_a_crash(venue, bob):
    async def until(socket, holds):
        while not holds(message := await socket.recv()):
            pass
        return message

    async def trade_and_see(price, total):
        client = await AsyncClient.create(token("ann"), token("ann"))
        sockets = BinanceSocketManager(client)
        async with (
            sockets.user_socket() as user,
            sockets.multiplex_socket(["btcusd@trade"]) as trades,
            DepthCacheManager(client, "BTCUSD", ws_interval=100) as book,
        ):
            await client.ws_order_limit_buy(**BTC, quantity=1, price=price)
            bob.order_market_sell(**BTC, quantity=0.25)
            fill = await until(user, lambda event: event.get("x") == "TRADE")
            assert picked(fill, "L z X") == [price, "0.2500", "PARTIALLY_FILLED"]
            await until(user, lambda event: {"a": "BTC", "f": total, "l": "0.0000"} in event["B"])
            assert (await trades.recv())["data"]["p"] == price
            await until(book, lambda cache: cache.get_bids()[:1] == [[float(price), 0.75]])
        await client.close_connection()

    asyncio.run(asyncio.wait_for(trade_and_see("100.00", "10.2500"), 30))
    venue.crash()
    venue.start()
    asyncio.run(asyncio.wait_for(trade_and_see("101.00", "10.5000"), 30))
