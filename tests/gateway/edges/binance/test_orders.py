import pytest

from clients import connect
from tests.support.binance import picked, token

STATE = "status origQty executedQty cummulativeQuoteQty"
LIMIT = {"side": "BUY", "type": "LIMIT", "timeInForce": "GTC", "quantity": 1, "price": 90}
STOP = {"type": "STOP_LOSS", "newOrderRespType": "RESULT"}
OCO = {
    "side": "SELL",
    "quantity": 1,
    "aboveType": "LIMIT_MAKER",
    "abovePrice": 110,
    "belowType": "STOP_LOSS",
    "belowStopPrice": 90,
}


async def test_an_order_tells_its_fills_and_moves_the_balances(exchange):
    await exchange.bob.order("SELL", 1, 100)
    await exchange.bob.order("SELL", 1, 101)
    order = await exchange.ann.order("BUY", 3, 102, newClientOrderId="mine")
    assert picked(order, STATE) == ["PARTIALLY_FILLED", "3.0000", "2.0000", "201.00"]
    assert [picked(each, "price qty commission commissionAsset") for each in order["fills"]] == [
        ["100.00", "1.0000", "0.10", "USD"],
        ["101.00", "1.0000", "0.101", "USD"],
    ]
    assert await exchange.ann.balances() == {
        "USD": ("9696.697", "102.102"),
        "BTC": ("12.0000", "0.0000"),
    }
    cancelled = await exchange.ann.call("DELETE", "order", origClientOrderId="mine")
    found = await exchange.ann.get("order", orderId=order["orderId"])
    (listed,) = await exchange.ann.get("allOrders")
    for each in (cancelled, found, listed):
        assert picked(each, STATE) == ["CANCELED", "3.0000", "2.0000", "201.00"]
    fills = await exchange.bob.get("myTrades")
    assert [picked(each, "quoteQty isBuyer isMaker") for each in fills] == [
        ["100.000000", False, True],
        ["101.000000", False, True],
    ]
    assert await exchange.bob.get("myTrades", fromId=fills[1]["id"]) == fills[1:]
    assert await exchange.bob.get("myTrades", limit=1) == fills[1:]
    assert await exchange.bob.get("myTrades", limit=1, startTime=0) == fills[:1]
    assert await exchange.bob.get("myTrades", endTime=fills[0]["time"] - 1) == []


@pytest.mark.parametrize(
    ("fields", "state"),
    [
        ({"quantity": None, "quoteOrderQty": 50}, ["FILLED", "0.5000", "0.5000", "50.00"]),
        ({"quantity": "1e-04"}, ["FILLED", "0.0001", "0.0001", "0.01"]),
        ({"quantity": 2}, ["EXPIRED", "2.0000", "1.0000", "100.00"]),
        (
            LIMIT | {"price": 100, "quantity": 2, "timeInForce": "FOK"},
            ["EXPIRED", "2.0000", "0.0000", "0.00"],
        ),
    ],
)
async def test_orders_that_do_not_rest(exchange, fields, state):
    await exchange.bob.order("SELL", 1, 100)
    order = await exchange.ann.call("POST", "order", **{"side": "BUY", "type": "MARKET"} | fields)
    assert picked(order, STATE) == state


async def test_a_stop_and_a_trailing_stop_wait_and_then_trade(exchange):
    ann, bob = exchange.ann, exchange.bob
    await exchange.trade(1, 100)
    await ann.order("SELL", 1, stopPrice=99, **STOP)
    trailing = await ann.order("SELL", 1, trailingDelta=200, **STOP)
    assert picked(trailing, "type trailingDelta workingTime") == ["STOP_LOSS", 200, -1]
    for price, waiting in ((99.01, 2), (99, 1), (98.01, 1), (98, 0)):
        await bob.order("BUY", 1.0001 if price in (99, 98) else 0.0001, price)
        await ann.order("SELL", 0.0001)
        assert [each["isWorking"] for each in await ann.get("openOrders")] == [False] * waiting
    found = await ann.get("order", origClientOrderId=trailing["clientOrderId"])
    assert picked(found, "status cummulativeQuoteQty isWorking") == ["FILLED", "98.00", True]


async def test_an_iceberg_shows_its_peak(exchange):
    order = await exchange.ann.order("BUY", 5, 100, icebergQty=2)
    assert order["icebergQty"] == "2.0000"
    assert (await exchange.ann.get("depth"))["bids"] == [["100.00", "2.0000"]]


@pytest.mark.parametrize(
    ("mode", "statuses"),
    [
        (None, ["NEW", "EXPIRED_IN_MATCH"]),
        ("EXPIRE_MAKER", ["EXPIRED_IN_MATCH", "NEW"]),
        ("EXPIRE_BOTH", ["EXPIRED_IN_MATCH", "EXPIRED_IN_MATCH"]),
        ("NONE", ["FILLED", "FILLED"]),
    ],
)
async def test_self_trade_modes(exchange, mode, statuses):
    await exchange.ann.order("SELL", 1, 100)
    await exchange.ann.order("BUY", 1, 100, selfTradePreventionMode=mode)
    assert [each["status"] for each in await exchange.ann.get("allOrders")] == statuses


@pytest.mark.parametrize(
    ("fields", "code", "text"),
    [
        ({"symbol": "NOPE"}, -1121, "Invalid symbol."),
        ({"side": "buy"}, -1117, "Invalid side."),
        ({"type": "PEG"}, -1116, "Invalid orderType."),
        ({"timeInForce": "GTX"}, -1115, "Invalid timeInForce."),
        ({"timeInForce": None}, -1102, "Mandatory parameter 'timeInForce'"),
        ({"stopPrice": 1}, -1106, "Parameter 'stopPrice' sent"),
        ({"pegPriceType": "PRIMARY_PEG"}, -1104, "Not all sent"),
        ({"price": "-1"}, -1100, "Illegal characters found in parameter 'price'"),
        ({"price": "1e99"}, -1130, "Data sent for parameter 'price'"),
        ({"price": "9" * 20}, -1013, "Filter failure: PRICE_FILTER"),
        ({"price": "90.001"}, -1013, "Filter failure: PRICE_FILTER"),
        ({"price": "90.000000001"}, -1111, "Parameter 'price' has too much precision."),
        ({"quantity": 0}, -1013, "Filter failure: LOT_SIZE"),
        ({"icebergQty": "0.0001"}, -1013, "Filter failure: ICEBERG_PARTS"),
        ({"quantity": 1000}, -2010, "Account has insufficient balance for requested action."),
        ({"newClientOrderId": "a b"}, -1100, "Illegal characters"),
        ({"newClientOrderId": "tickgate-1"}, -1100, "Illegal characters"),
        ({"newClientOrderId": "first"}, -2010, "Duplicate order sent."),
        ({"newOrderRespType": "LONG"}, -1130, "Data sent for parameter 'newOrderRespType'"),
        ({"type": "TAKE_PROFIT_LIMIT", "stopPrice": 95}, -2010, "Take profit limit orders are not"),
        ({"type": "STOP_LOSS_LIMIT", "stopPrice": 95}, -2010, "Order would trigger immediately."),
        ({"type": "STOP_LOSS_LIMIT", "stopPrice": 105, "trailingDelta": 9}, -1014, "Unsupported"),
        ({"type": "LIMIT_MAKER", "timeInForce": None, "price": 200}, -2010, "Order would immed"),
    ],
)
async def test_a_bad_order_gets_binances_error_and_changes_nothing(exchange, fields, code, text):
    await exchange.trade(1, 100)
    await exchange.ann.order("SELL", 1, 200, newClientOrderId="first")
    refusal = await exchange.ann.refusal("POST", "order", **LIMIT | fields)
    assert (refusal[0], refusal[1][: len(text)]) == (code, text)
    assert len(await exchange.ann.get("allOrders")) == 2


async def test_a_test_order_is_checked_and_not_placed(exchange):
    assert await exchange.ann.call("POST", "order/test", **LIMIT) == {}
    assert (await exchange.ann.refusal("POST", "order/test", **LIMIT | {"price": 0}))[0] == -1013
    assert await exchange.ann.get("allOrders") == []


async def test_an_order_is_found_only_by_its_owner_under_its_symbol_and_names(exchange):
    order_id = (await exchange.ann.order("BUY", 1, 90))["orderId"]
    for trader, fields in (
        (exchange.bob, {}),
        (exchange.ann, {"symbol": "ETHUSD"}),
        (exchange.ann, {"origClientOrderId": "other"}),
    ):
        assert (await trader.refusal("GET", "order", orderId=order_id, **fields))[0] == -2013
        assert (await trader.refusal("DELETE", "order", orderId=order_id, **fields))[0] == -2011
    assert (await exchange.ann.refusal("GET", "order", origClientOrderId="x" * 99))[0] == -2013
    assert len(await exchange.ann.get("openOrders", symbol=None)) == 1


@pytest.mark.parametrize(
    ("mode", "exists", "quantity", "status", "results", "prices"),
    [
        ("STOP_ON_FAILURE", True, 1, 200, ["SUCCESS", "SUCCESS"], ["90.00"]),
        ("STOP_ON_FAILURE", False, 1, 400, ["FAILURE", "NOT_ATTEMPTED"], ["80.00"]),
        ("STOP_ON_FAILURE", True, 1000, 409, ["SUCCESS", "FAILURE"], []),
        ("ALLOW_FAILURE", False, 1, 409, ["FAILURE", "SUCCESS"], ["80.00", "90.00"]),
        ("ALLOW_FAILURE", False, 1000, 400, ["FAILURE", "FAILURE"], ["80.00"]),
    ],
)
async def test_cancel_replace(exchange, mode, exists, quantity, status, results, prices):
    order_id = (await exchange.ann.order("BUY", 1, 80))["orderId"] if exists else 99
    if not exists:
        await exchange.ann.order("BUY", 1, 80)
    fields = LIMIT | {"quantity": quantity, "cancelReplaceMode": mode, "cancelOrderId": order_id}
    answer = await exchange.ann.call("POST", "order/cancelReplace", status=status, **fields)
    assert picked(answer.get("data", answer), "cancelResult newOrderResult") == results
    assert [each["price"] for each in await exchange.ann.get("openOrders")] == prices


async def test_an_amendment_counts_fills_and_keeps_the_place(exchange):
    ann, path = exchange.ann, "order/amend/keepPriority"
    first = (await ann.order("BUY", 5, 100))["orderId"]
    await ann.order("BUY", 5, 100)
    await exchange.bob.order("SELL", 2)
    for total, code in ((6, -2038), (5, -2038), (2, -1013)):
        assert (await ann.refusal("PUT", path, orderId=first, newQty=total))[0] == code
    amended = (await ann.call("PUT", path, orderId=first, newQty=3))["amendedOrder"]
    assert picked(amended, "qty executedQty status") == ["3.0000", "2.0000", "PARTIALLY_FILLED"]
    await exchange.bob.order("SELL", 1)
    assert [each["status"] for each in await ann.get("allOrders")] == ["FILLED", "NEW"]


async def test_a_list_ends_when_one_of_its_orders_trades(exchange):
    ann = exchange.ann
    placed = await ann.call("POST", "orderList/oco", listClientOrderId="exit", **OCO)
    assert [each["type"] for each in placed["orderReports"]] == ["STOP_LOSS", "LIMIT_MAKER"]
    (listed,) = await ann.get("openOrderList", symbol=None)
    assert picked(listed, "orders listClientOrderId") == [placed["orders"], "exit"]
    await exchange.bob.order("BUY", 1)
    found = await ann.get("orderList", symbol=None, origClientOrderId="exit")
    assert picked(found, "orderListId listOrderStatus") == [placed["orderListId"], "ALL_DONE"]
    assert [each["status"] for each in await ann.get("allOrders")] == ["FILLED", "EXPIRED"]


async def test_the_stop_of_a_list_may_trail(exchange):
    await exchange.trade(1, 100)
    fields = {name: value for name, value in OCO.items() if name != "belowStopPrice"}
    await exchange.ann.call("POST", "orderList/oco", belowTrailingDelta=500, **fields)
    async with connect(exchange.served.address, token=token("ann")) as client:
        assert [each.trail for each in await client.open_orders()] == [None, 5]


async def test_cancelling_a_symbols_orders_leaves_those_of_others(exchange):
    async with connect(exchange.served.address, token=token("ann")) as client:
        for symbol in ("BTC-USD", "ETH-USD"):
            await client.buy(symbol, 1, 90)
        await exchange.ann.call("DELETE", "openOrders")
        assert [each.symbol for each in await client.open_orders()] == ["ETH-USD"]


async def test_a_list_is_cancelled_whole_however_it_is_named(exchange):
    ann, old = exchange.ann, {"price": 90, "stopPrice": 110, "stopLimitPrice": 111}
    for path, name in (("orderList", "orderListId"), ("order", "orderId"), ("openOrders", None)):
        placed = await ann.call(
            "POST", "order/oco", side="BUY", quantity=1, stopLimitTimeInForce="GTC", **old
        )
        answer = await ann.call("DELETE", path, **{name: placed["orderListId"]} if name else {})
        reports = (answer if name else answer[0])["orderReports"]
        assert [picked(each, "type status origQty") for each in reports] == [
            ["STOP_LOSS_LIMIT", "CANCELED", "1.0000"],
            ["LIMIT_MAKER", "CANCELED", "1.0000"],
        ]
    assert await ann.refusal("DELETE", "openOrders") == (-2011, "Unknown order sent.")


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"side": "BUY"}, -1165),
        ({"aboveType": "TAKE_PROFIT"}, -1158),
        ({"belowType": "LIMIT_MAKER"}, -1168),
        ({"belowStopPrice": 120}, -2010),
    ],
)
async def test_a_list_that_the_venue_does_not_have_is_refused(exchange, fields, code):
    assert (await exchange.ann.refusal("POST", "orderList/oco", **OCO | fields))[0] == code


async def test_long_lists_are_whole_and_hold_orders_from_other_interfaces(exchange):
    async with connect(exchange.served.address, token=token("ann")) as client:
        await [client.buy("BTC-USD", "0.01", 1 + step) for step in range(600)][-1]
    assert len(await exchange.ann.get("openOrders")) == 600
    assert len((await exchange.ann.get("depth", limit=5000))["bids"]) == 600
    cancelled = await exchange.ann.call("DELETE", "openOrders")
    assert [each["orderId"] for each in cancelled] == list(range(1, 601))


async def test_a_cancel_with_too_long_a_client_id_cancels_and_places_nothing(exchange):
    ann, too_long = exchange.ann, "x" * 257
    pair = {"side": "BUY", "quantity": 1, "price": 90, "stopPrice": 150}
    first = (await ann.call("POST", "order/oco", **pair))["orderListId"]
    replace = {"side": "BUY", "type": "LIMIT_MAKER", "quantity": 1, "price": 80}
    replace |= {"cancelReplaceMode": "ALLOW_FAILURE", "cancelOrderId": first}
    for method, path, fields in (
        ("DELETE", "order", {"orderId": first, "newClientOrderId": too_long}),
        ("DELETE", "orderList", {"orderListId": first, "newClientOrderId": too_long}),
        ("POST", "order/cancelReplace", replace | {"cancelNewClientOrderId": too_long}),
    ):
        assert (await ann.refusal(method, path, **fields))[0] == -1100
    assert len(await ann.get("openOrders")) == 2
    answer = await ann.call("DELETE", "order", orderId=first, newClientOrderId=too_long[1:])
    assert answer["clientOrderId"] == too_long[1:]
