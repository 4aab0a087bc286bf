"""ccxt with its default options, aimed as the page aims it."""

import asyncio
import json
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import ccxt
import ccxt.pro
import pytest

from tests.support.binance import picked, token
from tests.support.processes import tickgate

PAGE = (Path(__file__).parents[3] / "docs/binance.md").read_text()
PAGE_ROOT = "127.0.0.1:61666/binance"
PAIR = "BTC/USD"


def block(language, venue):
    found = re.search(rf"(?ms)^```{language}\n(.*?)^```$", PAGE)[1]
    return found.replace(PAGE_ROOT, venue.root)


def aimed(venue, key, library=ccxt, secret=None):
    names = {}
    exec(block("python", venue).partition("exchange =")[0], names)
    exchange = library.binance({"apiKey": key, "secret": secret or key})
    exchange.urls["api"] = names["aim"](exchange.urls["api"])
    hosts = re.findall(r"://([^/\"]+)", json.dumps(exchange.urls["api"]))
    assert set(hosts) == {f"127.0.0.1:{venue.http_port}"}
    return exchange


@pytest.fixture
def ann(venue):
    return aimed(venue, token("ann"))


@pytest.fixture
def bob(venue):
    return aimed(venue, token("bob"))


def test_the_pages_snippet_and_freqtrades_urls_trade_on_the_demo(unstarted):
    demo = unstarted.start("demo")
    aimed(demo, "my-bot")  # It leaves no other host.
    printed = subprocess.check_output([sys.executable, "-c", block("python", demo)], text=True)
    assert "'USD': 100000.0" in printed
    assert re.search(r"500 candles\nclosed 0.01 at [56]\d{4}\.", printed)
    exchange, called = aimed(demo, "freqtrade"), set()
    fetch = exchange.fetch
    exchange.fetch = lambda url, *rest: called.add(url) or fetch(url, *rest)
    for timeframe, count in (("1m", 500), ("5m", 500), ("1h", 300)):
        candles = exchange.fetch_ohlcv("ETH/USD", timeframe, limit=count)
        assert sum(volume > 0 for *_, volume in candles) >= count - 2
    urls = json.loads(block("json", demo))["exchange"]["ccxt_config"]["urls"]["api"]
    assert all(url.startswith(tuple(map(str, urls.values()))) for url in called)


def test_markets_balances_fills_and_candles(ann, bob):
    market = ann.load_markets()[PAIR]
    assert picked(market, "id spot active") == ["BTCUSD", True, True]
    assert picked(market["precision"], "amount price") == [0.0001, 0.01]
    bob.create_limit_sell_order(PAIR, 2, 100)
    order = ann.create_market_buy_order(PAIR, 0.5)
    assert picked(order, "status filled average cost") == ["closed", 0.5, 100, 50]
    assert picked(order["fee"], "cost currency") == [0.05, "USD"]
    assert ann.fetch_order(order["id"], PAIR)["status"] == "closed"
    assert picked(bob.fetch_balance()["BTC"], "free used total") == [8, 1.5, 9.5]
    (fill,) = ann.fetch_my_trades(PAIR, since=order["timestamp"])
    assert picked(fill, "order side takerOrMaker cost") == [order["id"], "buy", "taker", 50]
    assert [each["id"] for each in ann.fetch_trades(PAIR)] == [fill["id"]]
    assert ann.fetch_ohlcv(PAIR, "1m", since=0)[0][1:] == [100, 100, 100, 100, 0.5]
    assert picked(ann.fetch_tickers()[PAIR], "last ask baseVolume") == [100, 100, 0.5]
    assert ann.fetch_order_book(PAIR)["asks"] == [[100, 1.5]]
    assert ann.fetch_trading_fee(PAIR)["taker"] == 0.001
    assert [each["id"] for each in ann.fetch_closed_orders(PAIR)] == [order["id"]]


def test_orders_of_each_kind_and_an_edit(ann, bob):
    bob.create_limit_sell_order(PAIR, 5, 100)
    assert ann.create_market_buy_order_with_cost(PAIR, 25)["filled"] == 0.25
    assert ann.create_order(PAIR, "market", "buy", 0.5, 100)["cost"] == 50
    for options in ({"timeInForce": "IOC"}, {"timeInForce": "FOK"}):
        assert ann.create_order(PAIR, "limit", "buy", 1, 99, options)["status"] == "expired"
    for kind, side, price, options in (
        ("limit", "buy", 90, {"postOnly": True}),
        ("limit", "buy", 91, {"icebergQty": 0.1, "selfTradePrevention": "expire_both"}),
        ("limit", "sell", 79, {"stopLossPrice": 80}),
        ("market", "sell", None, {"stopLossPrice": 80}),
        ("market", "sell", None, {"trailingPercent": 5, "stopLossOrTakeProfit": "stopLoss"}),
    ):
        assert ann.create_order(PAIR, kind, side, 1, price, options)["status"] == "open"
    orders = ann.fetch_open_orders(PAIR)
    types = ["LIMIT_MAKER", "LIMIT", "STOP_LOSS_LIMIT", "STOP_LOSS", "STOP_LOSS"]
    assert [each["info"]["type"] for each in orders] == types
    assert orders[1]["info"]["selfTradePreventionMode"] == "EXPIRE_BOTH"
    edited = ann.edit_order(orders[0]["id"], PAIR, "limit", "buy", 2, 92)
    assert picked(edited, "amount price status") == [2, 92, "open"]
    assert ann.fetch_order(orders[0]["id"], PAIR)["status"] == "canceled"
    assert ann.cancel_order(edited["id"], PAIR)["status"] == "canceled"
    assert len(ann.cancel_all_orders(PAIR)) == 4
    assert ann.fetch_balance()["used"] == {"USD": 0, "BTC": 0}


def test_each_error_raises_its_usual_exception(venue, ann, bob):
    bob.create_limit_sell_order(PAIR, 2, 100)
    ann.create_market_buy_order(PAIR, 1)

    def raises(kind, call, *arguments):
        with pytest.raises(kind) as caught:
            call(*arguments)
        assert type(caught.value) is kind

    buy, create = ann.create_limit_buy_order, ann.create_order
    raises(ccxt.InsufficientFunds, buy, PAIR, 1000, 99)
    raises(ccxt.OrderImmediatelyFillable, buy, PAIR, 1, 100, {"postOnly": True})
    raises(ccxt.OrderImmediatelyFillable, buy, PAIR, 1, 100, {"stopLossPrice": 90})
    raises(ccxt.InvalidOrder, create, PAIR, "limit", "sell", 1, 120, {"takeProfitPrice": 120})
    raises(ccxt.OrderNotFound, ann.cancel_order, "99", PAIR)
    raises(ccxt.OrderNotFound, ann.fetch_order, "99", PAIR)
    raises(ccxt.BadSymbol, ann.public_get_depth, {"symbol": "NOPE"})
    raises(ccxt.AuthenticationError, aimed(venue, "guess").fetch_balance)
    raises(ccxt.AuthenticationError, aimed(venue, token("ann"), secret="guess").fetch_balance)
    raises(ccxt.PermissionDenied, aimed(venue, token("viewer")).create_market_buy_order, PAIR, 1)
    operate = ["--connect", venue.process.address, "--token", token("boss")]
    tickgate("admin", "halt", "BTC-USD", *operate)
    raises(ccxt.MarketClosed, buy, PAIR, 1, 90)
    ann.options["timeDifference"] = 60_000
    raises(ccxt.InvalidNonce, ann.fetch_balance)


class Watched:
    """What a bot's loops have last seen. They go on after a lost connection, as ccxt advises."""

    def __init__(self, exchange):
        self.latest, self._changed = {}, asyncio.Event()
        watches = {
            "book": lambda: exchange.watch_order_book(PAIR),
            "trades": lambda: exchange.watch_trades(PAIR),
            "ticker": lambda: exchange.watch_ticker(PAIR),
            "candles": lambda: exchange.watch_ohlcv(PAIR, "1m"),
            "orders": lambda: exchange.watch_orders(PAIR),
            "balance": exchange.watch_balance,
        }
        self.tasks = [asyncio.create_task(self._watch(*each)) for each in watches.items()]

    async def _watch(self, name, watch):
        while True:
            try:
                self.latest[name] = await watch()
            except ccxt.NetworkError:
                self.latest.pop(name, None)
                await asyncio.sleep(0.1)
            self._changed.set()

    async def until(self, name, holds):
        while not (name in self.latest and holds(self.latest[name])):
            self._changed.clear()
            await self._changed.wait()

    async def until_all_lost(self):
        while self.latest:
            self._changed.clear()
            await self._changed.wait()


def test_live_books_orders_and_balances_across_a_crash(venue, ann, bob):
    async def trade_and_see(live, watched, price):
        while "orders" not in watched.latest:  # ccxt does not say when it has subscribed.
            probe = await live.create_order_ws(PAIR, "limit", "buy", 1, 1)
            await live.cancel_order_ws(probe["id"], PAIR)
            with suppress(TimeoutError):
                await asyncio.wait_for(watched.until("orders", bool), 0.5)
        await watched.until("book", lambda book: True)
        order = await live.create_limit_buy_order(PAIR, 1, price)
        await watched.until("book", lambda book: book["bids"][:1] == [[price, 1]])
        bob.create_market_sell_order(PAIR, 0.25)
        filled = [order["id"], 0.25]
        await watched.until("orders", lambda orders: picked(orders[-1], "id filled") == filled)
        total = ann.fetch_balance()["total"]["BTC"]
        await watched.until("balance", lambda balance: balance["total"].get("BTC") == total)
        await watched.until("trades", lambda trades: trades[-1]["price"] == price)
        await watched.until("ticker", lambda ticker: ticker["last"] == price)
        await watched.until("candles", lambda candles: candles[-1][4] == price)
        bids = ann.fetch_order_book(PAIR)["bids"]
        await watched.until("book", lambda book: list(book["bids"]) == bids)

    async def run():
        async with aimed(venue, token("ann"), ccxt.pro) as live, asyncio.timeout(60):
            watched = Watched(live)
            await trade_and_see(live, watched, 100)
            venue.crash()
            await watched.until_all_lost()
            await asyncio.to_thread(venue.start)
            await trade_and_see(live, watched, 101)
            for task in watched.tasks:
                assert not task.done()
                task.cancel()

    asyncio.run(run())
    assert [each["filled"] for each in ann.fetch_open_orders(PAIR)] == [0.25, 0.25]
    assert len(ann.fetch_my_trades(PAIR)) == 2
