"""What is said to release 1.1 over HTTP, Binance's API included.

It leaves out what 1.1 does otherwise than Binance's specification says.
"""

from tests.released.making import story_1_0 as earlier

_MARCH_2024_MS = 1_709_546_400_000
_OCO = {"symbol": "LINK", "side": "buy", "quantity": 2, "price": 400, "stop": 1600}
_BY_AMOUNT = {"symbol": "ETH-BTC", "side": "buy", "price": 450, "spend": "0.09"}
_BINANCE_OCO = "symbol=ETHBTC&side=SELL&quantity=1"
_NOT_AS_BINANCE = ("detail", "lastUpdateId", "listClientOrderId", "updateTime", "workingTime")
_NOT_AS_BINANCE += ("rateLimits", "filters", "orderTypes", "otoAllowed")


def binance(venue, method, path, account=""):
    path = f"/binance{path}" if path.startswith("/") else f"/binance/api/v3/{path}"
    return venue.call(method, path, account, unpinned=_NOT_AS_BINANCE)


def place_a_list(venue):
    above = "aboveType=LIMIT_MAKER&abovePrice=0.07&aboveClientOrderId=above"
    below = "belowType=STOP_LOSS&belowStopPrice=0.03&belowClientOrderId=below"
    return binance(venue, "POST", f"orderList/oco?{_BINANCE_OCO}&{above}&{below}", "kim")


def use_keys(venue):
    venue.call("POST", "/orders/oco", "kim", _OCO, "an OCO over HTTP")
    return venue.call("POST", "/orders", "kim", _BY_AMOUNT, "an amount over HTTP")


def trade(venue):
    use_keys(venue)
    place_a_list(venue)


def question(venue):
    use_keys(venue)
    venue.call("GET", "/orders/history?symbol=ETH-BTC", "kim")
    binance(venue, "GET", "openOrderList", "kim")
    for path in ("allOrders", "myTrades"):
        binance(venue, "GET", f"{path}?symbol=ETHBTC", "kim")
    span = f"startTime={_MARCH_2024_MS}&endTime={_MARCH_2024_MS + 59_999}"
    for path in ("klines", "uiKlines"):
        binance(venue, "GET", f"{path}?symbol=ETHBTC&interval=1m&{span}")
    venue.call("GET", "/report?account=kim", "operator")


def converse(venue):
    for call in earlier.http_calls():
        venue.call(*call)
    order_id = use_keys(venue)["order"]["id"]
    use_keys(venue)
    venue.call("PATCH", f"/orders/{order_id}", "kim", {"quantity": 100, "price": 455})
    venue.call("DELETE", f"/orders/{order_id}/cancel", "kim")
    for path in (f"/orders/{order_id}", "/orders/history?client_id=fires", "/fills?limit=3"):
        venue.call("GET", path, "kim")
    for path in ("/account", "/report", "/admin/accounts"):
        venue.call("GET", path, "kim")
    for path in ("/trades?symbol=LINK&after=20&limit=4", "/candles?symbol=JUMPY&interval_s=300"):
        venue.call("GET", path)
    for path in ("/ticker?symbol=LINK", "/leaderboard?round=1", "/leaderboard?overall=true"):
        venue.call("GET", path)
    subscribe = {"op": "subscribe", "channel": "l2", "symbol": "LINK", "request": 1}
    sent = [{"op": "login"}, subscribe, subscribe | {"op": "unsubscribe", "request": 2}]
    venue.call("WS", "/ws", "kim", sent, unpinned=("history", "version"))
    roster = "account,name\nteam-1,Zoë\nteam-2,Yan\n"
    for method, path, body in (
        ("POST", "enrolments?funded=true&cash=1000", roster),
        ("PATCH", "accounts/team-1", {"suspended": True}),
        ("POST", "accounts/team-2/token", None),
        ("GET", "accounts", None),
        ("POST", "phase", {"action": "halt", "symbol": "SHARE"}),
        ("PUT", "mark", {"symbol": "LINK", "price": 1030}),
        ("PUT", "clock", {"seconds": 7200}),
        ("PUT", "leaderboard", {"visible": False}),
        ("GET", "results", None),
        ("POST", "rounds", None),
    ):
        venue.call(method, f"/admin/{path}", "operator", body, unpinned=("token", "csv"))
    venue.call("GET", "/rounds")


def converse_as_with_binance(venue):
    def order(method, path, fields, account="kim"):
        return binance(venue, method, f"{path}?symbol=ETHBTC&{fields}".rstrip("&"), account)

    limit = "type=LIMIT&timeInForce=GTC"
    order("POST", "order", f"side=SELL&{limit}&quantity=9&price=0.053&icebergQty=4", "ann")
    order("POST", "order", "side=BUY&type=LIMIT_MAKER&quantity=5&price=0.052", "ann")
    bid = f"side=BUY&{limit}&quantity=2&price=0.05"
    order("POST", "order/test", bid)
    for fields in (
        f"{bid}&newClientOrderId=bid",
        "side=BUY&type=MARKET&quantity=1.5",
        "side=BUY&type=MARKET&quoteOrderQty=0.053",
        "side=SELL&type=LIMIT&timeInForce=IOC&quantity=1&price=0.052&newOrderRespType=RESULT",
        "side=SELL&type=STOP_LOSS_LIMIT&timeInForce=GTC&quantity=1&price=0.04&stopPrice=0.041",
        "side=BUY&type=LIMIT_MAKER&quantity=1&price=0.06",
        f"side=SELL&{limit}&quantity=1000&price=0.06",
    ):
        order("POST", "order", fields)
    order("PUT", "order/amend/keepPriority", "origClientOrderId=bid&newQty=1&newClientOrderId=bid")
    names = "cancelOrigClientOrderId=bid&cancelNewClientOrderId=gone&newClientOrderId=next"
    order("POST", "order/cancelReplace", f"{bid}&cancelReplaceMode=STOP_ON_FAILURE&{names}")
    order("GET", "order", "origClientOrderId=next")
    order("DELETE", "order", "origClientOrderId=next&newClientOrderId=cancel")
    order("DELETE", "order", "origClientOrderId=next")
    list_id = place_a_list(venue)["orderListId"]
    binance(venue, "GET", f"orderList?orderListId={list_id}", "kim")
    binance(venue, "GET", "openOrderList", "kim")
    order("DELETE", "orderList", f"orderListId={list_id}&newClientOrderId=cancel")
    for path in ("openOrders", "allOrders", "myTrades", "account/commission"):
        order("GET", path, "")
    order("GET", "/sapi/v1/asset/tradeFee", "")
    binance(venue, "GET", "account", "kim")
    venue.call("GET", "/binance/sapi/v1/capital/config/getall", "kim", unpinned=["json"])
    path = "/binance/api/v3/openOrders?symbol=ETHBTC"
    venue.call("DELETE", path, "kim", unpinned=["clientOrderId", *_NOT_AS_BINANCE])
    names = "limitClientOrderId=above&stopClientOrderId=below"
    binance(venue, "POST", f"order/oco?{_BINANCE_OCO}&price=0.07&stopPrice=0.03&{names}", "kim")
    market = "exchangeInfo depth trades historicalTrades aggTrades avgPrice ticker"
    for path in (*market.split(), "ticker/24hr", "ticker/price", "ticker/bookTicker"):
        order("GET", path, "", account="")
    for path in ("ping", "time", "depth?symbol=NONE", "/fapi/v1/exchangeInfo"):
        binance(venue, "GET", path)
    for path in (
        "dapi/v1/exchangeInfo",
        "sapi/v1/margin/allPairs",
        "sapi/v1/margin/isolated/allPairs",
    ):
        binance(venue, "GET", f"/{path}")
