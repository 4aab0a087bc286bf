from decimal import Decimal

from gateway.server.config import InstrumentConfig
from tests.support.binance import picked


async def test_the_filters_are_the_instruments_steps_and_the_venues_limits(start, config):
    config.risk = {"order_quantity": Decimal(50), "open_orders": Decimal(7)}
    config.instruments["BTC-USD"].risk = {"order_value": Decimal(900), "collar_percent": Decimal(5)}
    exchange = await start(config)
    (symbol,) = (await exchange.ann.get("exchangeInfo"))["symbols"]
    filters = {each["filterType"]: each for each in symbol["filters"]}
    assert picked(symbol, "symbol baseAsset quoteAsset") == ["BTCUSD", "BTC", "USD"]
    assert picked(filters["PRICE_FILTER"], "minPrice tickSize") == ["0.01", "0.01"]
    assert picked(filters["LOT_SIZE"], "minQty maxQty stepSize") == ["0.0001", "50.0000", "0.0001"]
    assert picked(filters["NOTIONAL"], "minNotional maxNotional") == ["0.000001", "900"]
    assert picked(filters["PERCENT_PRICE"], "multiplierUp multiplierDown") == ["1.05", "0.95"]
    assert filters["MAX_NUM_ORDERS"]["maxNumOrders"] == 7


async def test_two_symbols_never_share_a_name(start, config):
    config.instruments["BTCUSD"] = InstrumentConfig(base="BTC")
    exchange = await start(config)
    listed = (await exchange.ann.get("exchangeInfo", symbol=None))["symbols"]
    assert [each["symbol"] for each in listed] == ["DEMOUSD", "BTCUSD", "ETHUSD", "BTCUSD_2"]
    await exchange.ann.order("BUY", 1, 5, symbol="BTCUSD_2")
    tops = await exchange.ann.get(
        "ticker/bookTicker", symbol=None, symbols='["BTCUSD_2","BTC-USD"]'
    )
    assert [picked(each, "symbol bidPrice") for each in tops] == [
        ["BTCUSD_2", "5.00"],
        ["BTCUSD", "0.00"],
    ]


async def test_trades_and_tickers(exchange):
    ann = exchange.ann
    assert picked(await ann.get("ticker/24hr"), "lastPrice count firstId") == ["0.00", 0, -1]
    await exchange.trade(1, 100)
    await exchange.trade(3, 104)
    trades = await ann.get("trades")
    assert [picked(each, "price qty isBuyerMaker") for each in trades] == [
        ["100.00", "1.0000", False],
        ["104.00", "3.0000", False],
    ]
    assert await ann.get("historicalTrades", fromId=trades[1]["id"]) == trades[1:]
    assert [each["a"] for each in await ann.get("aggTrades")] == [each["id"] for each in trades]
    day = await ann.get("ticker/24hr")
    assert picked(day, "priceChange priceChangePercent volume") == ["4.00", "4.000", "4.0000"]
    assert picked(day, "weightedAvgPrice lastQty quoteVolume") == [
        "103.00000000",
        "3.0000",
        "412.00",
    ]
    assert (await ann.get("ticker", windowSize="5m"))["count"] == 2
    assert (await ann.get("avgPrice"))["price"] == "103.00000000"
    assert await ann.get("ticker/price") == {"symbol": "BTCUSD", "price": "104.00"}


async def test_a_period_without_trades_has_a_flat_candle(exchange, monkeypatch):
    ann = exchange.ann
    assert await ann.get("klines", interval="1m") == []
    traded_ms = (await exchange.trade(2, 100))["transactTime"]
    first_ms, later_ms = traded_ms - traded_ms % 60_000, traded_ms + 180_000
    with monkeypatch.context() as patch:
        patch.setattr("gateway.edges.binance.market_data.klines.now_ms", lambda: later_ms)
        candles = await ann.get("klines", interval="1m")
        assert [each[0] - first_ms for each in candles] == [0, 60_000, 120_000, 180_000]
        assert candles[0][1:9] == [*["100.00"] * 4, "2.0000", first_ms + 59_999, "200.00", 1]
        assert candles[1][1:6] == [*["100.00"] * 4, "0.0000"]
        for fields, expected in (
            ({"startTime": 0, "limit": 1}, candles[:1]),
            ({"startTime": first_ms + 1}, candles[1:]),
            ({"limit": 2}, candles[2:]),
            ({"endTime": first_ms + 60_000}, candles[:2]),
            ({"endTime": first_ms - 1}, []),
            ({"startTime": 10**19}, []),
        ):
            assert await ann.get("klines", interval="1m", **fields) == expected
    for interval in ("1w", "1M"):
        assert (await ann.get("klines", interval=interval, limit=1000))[0][5] == "2.0000"
    assert (await ann.refusal("GET", "klines", interval="7m"))[0] == -1120
    assert (await ann.refusal("GET", "klines", interval="1m", timeZone=8))[0] == -1020


async def test_without_history_the_past_is_refused_and_recent_orders_are_found(start, config):
    config.history.enabled = False
    exchange = await start(config)
    order = await exchange.trade(1, 100)
    assert (await exchange.ann.get("order", orderId=order["orderId"]))["status"] == "FILLED"
    assert (await exchange.ann.refusal("GET", "myTrades"))[0] == -1020
