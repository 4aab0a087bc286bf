"""What is said to release 1.0, and what later stories build on.

This runs in the release's Python, so the messages are encoded as it did.
"""

import time

from protocol import commands as c
from protocol import requests as r
from protocol.tokens import hash_token
from tests.released import flows
from tests.released.making.venue import order

Flow, SEEDS = flows.Flow, range(12)
ACCOUNTS = ("operator", "ann", "ben", "cat", "fay")
SYMBOLS = ("ACME", "BTC-EUR", "CALL", "JUMPY", "LATE", "SHUT")
SECOND_US = 10**6
YEAR_2200_US = 7_258_118_400 * SECOND_US


def promised(name, members):
    return members


def keyed(round_):
    """One-off commands with idempotency keys."""
    commands = {
        "plain": ("ann", order("ACME", "buy", 3, 9000)),
        "terms": ("ann", order("ACME", "buy", 4, 9005, post_only=True, display=2)),
        "bare terms": ("ann", c.Submit(0, "ACME", "buy", 1, 9010, terms=c.Terms())),
        "named": ("ben", order("ACME", "buy", 5, 8000, name=f"keyed-{round_}")),
        "modify": ("ben", c.Modify(0, f"keyed-{round_}", 4)),
        "cancel": ("ben", c.Cancel(0, f"keyed-{round_}")),
        "trades": ("cat", order("ACME", "buy", 1, stp="allow")),
        "refused": ("cat", order("ACME", "buy", 1, 9001)),
        "transfer": ("operator", c.Transfer(0, "fay", "EUR", "12.345678")),
        "listing": ("operator", c.AddInstrument(0, f"KEY{round_}", 2, 0)),
    }
    return [(who, r.Once(1, each, f"{key} {round_}")) for key, (who, each) in commands.items()]


def use_keys(venue, round_):
    for account, once in keyed(round_):
        venue.send(account, once)


def open_the_market(venue):
    venue.each(
        "operator",
        c.AddInstrument(0, "LATE", 3, 3, 5, 10),
        c.AddInstrument(0, "SHUT", 0, 0),
        c.SetFees(0, "LATE", -333, 777),
        c.AddAccount(0, "sue", hash_token("the token of sue"), funded=True),
        c.Transfer(0, "sue", "EUR", "0.001002"),
        c.Transfer(0, "fay", "BTC-EUR", "1.5"),
        c.SetLimit(0, "collar_percent", "30.5", "", "ACME"),
        c.SetLimit(0, "order_value", "20000", "fay"),
    )
    venue.each(
        "ann",
        order("ACME", "sell", 100, 10100, name="iceberg", display=10),
        order("ACME", "sell", 30, 10100, name="behind é"),
        order("ACME", "buy", 40, 9900, name="bid"),
        order("ACME", "buy", 7, 9500, name="dated", expires=YEAR_2200_US),
        order("BTC-EUR", "sell", 12_345, 6_100_001),
        order("BTC-EUR", "buy", 20_000, 6_000_003),
        order("LATE", "sell", 10**9, 10**15, name="largest"),
        order("LATE", "buy", 990, 1235),
    )
    venue.each(
        "ben",
        order("ACME", "buy", 23, 10100),
        order("ACME", "sell", 15, 9900, "ioc"),
        order("ACME", "buy", 999, 10100, "fok"),
        order("BTC-EUR", "buy", 777),
        order("LATE", "sell", 330),
        order("ACME", "sell", 5, name="stop", stop=9000),
        order("ACME", "buy", 6, 11000, name="stop-limit", stop=10900),
        order("ACME", "buy", 2, name="fires", stop=10100),
    )
    venue.each(
        "fay",
        order("ACME", "buy", 20, 9800, name="held cash"),
        order("ACME", "sell", 50, 10500, name="held stock"),
        order("ACME", "buy", 9),
        order("ACME", "sell", 4),
        order("BTC-EUR", "sell", 3001),
        order("ACME", "sell", 300, 10500),
        order("ACME", "buy", 300, 9800),
    )
    use_keys(venue, 1)


def trade_on(venue):
    venue.each(
        "ann",
        c.Modify(0, "iceberg", 50),
        c.Modify(0, "bid", 30, 9905, "ACME"),
        c.Modify(0, "dated"),
        order("ACME", "buy", 1, 9000, name="bid"),
        order("ACME", "buy", 1, 10100, post_only=True),
        order("ACME", "buy", 1, 100),
        order("ACME", "buy", 1, 10100),
        order("ACME", "buy", 2, 10100, stp="decrement"),
        order("JUMPY", "sell", 5, 1000),
        order("JUMPY", "sell", 5, 1100),
        order("SHUT", "buy", 5, 10, "day"),
        order("SHUT", "buy", 6, 10),
        order("NONE", "buy", 1, 1),
        c.Transfer(0, "ann", "EUR", "1"),
    )
    venue.each("ben", order("JUMPY", "buy", 2), order("BTC-EUR", "buy", 20_000, to_limit=True))
    venue.each("operator", c.ChangePhase(0, "CALL", "auction"), c.ChangePhase(0, "SHUT", "close"))
    venue.each("ann", order("CALL", "buy", 10, 5100), order("CALL", "buy", 3))
    venue.each("ben", order("CALL", "sell", 9, 4900, display=2), order("SHUT", "buy", 1, 1))
    venue.each(
        "operator",
        c.ChangePhase(0, "CALL", "uncross", 5000),
        c.Transfer(0, "fay", "ACME", "-17"),
        c.Transfer(0, "fay", "EUR", "-1000000"),
        c.Transfer(0, "ben", "CALL", "100"),
        c.Transfer(0, "ben", "EUR", "-250.5"),
        c.SetFees(0, "ACME", -200, 500),
        c.SetBreaker(0, "BTC-EUR", 500_000, 30),
        c.SetLimit(0, "order_value", None, "fay"),
    )
    venue.each("cat", order("CALL", "buy", 1, 100), c.CancelAll(0, "CALL", "buy"))
    use_keys(venue, 2)


def meet_the_old_rules(venue):
    """What a later release may decide otherwise, and must still replay as it was."""
    venue.login("sue")
    venue.run("sue", order("BTC-EUR", "buy", 1000, 1))  # The fee, rounded up for each lot.
    venue.run("ann", order("LATE", "buy", 10**9 + 10, 5))
    venue.run("ann", *[order("KEY1", "sell", 1, 100)] * 110)
    venue.send("ben", r.Once(1, order("KEY1", "buy", 110), "long outcome"))


def leave_things_open(venue):
    now_us = venue.welcomes["fay"][5]
    venue.run("ben", order("ACME", "buy", 1, 8500, name="brief", expires=now_us + 2 * SECOND_US))
    time.sleep(2.1)
    venue.run(
        "ben",
        order("ACME", "buy", 2, 8500, name="lapses", expires=now_us + 600 * SECOND_US),
        order("ACME", "buy", 3, 8500, "day", name="today"),
        order("JUMPY", "buy", 6, 1100, name="trips the breaker"),
    )
    venue.each("operator", c.ChangePhase(0, "CALL", "auction"))
    venue.run("ann", order("CALL", "buy", 8, 5200), order("CALL", "buy", 2, name="in the call"))
    venue.run("ben", order("CALL", "sell", 12, 5000, display=5))
    venue.each(
        "operator",
        c.ChangePhase(0, "LATE", "halt"),
        c.ChangeAccount(0, "sue", suspended=True),
        c.Transfer(0, "fay", "ACME", "40"),
        c.ShowLeaderboard(0, False),
    )
    use_keys(venue, 3)
    venue.run("cat", order("ACME", "buy", 1, 8000, name="connected"))


RUNS = ((open_the_market, trade_on), (meet_the_old_rules, leave_things_open))


def look(venue, name):
    for symbol in SYMBOLS:
        venue.send(name, r.GetDepth(1, symbol), r.GetTrades(2, symbol), r.GetStatistics(3, symbol))
    venue.send(name, r.GetInstruments(4), r.GetLeaderboard(5), r.GetDepth(6, "NONE"))
    for account in ACCOUNTS:
        venue.send(account, r.GetOpenOrders(7), r.GetBalance(8), r.GetAccounts(9))
    venue.send("ben", r.GetOrder(10, "fires"), r.GetOrder(11, "stop"), r.GetOrder(12, 10**6))


def question(venue):
    """Of a stored venue, years later."""
    for account in ACCOUNTS:
        venue.resume(account)
    look_and_trade_on(venue)


def look_and_trade_on(venue):
    venue.login("", "visit", "visitor")
    look(venue, "visitor")
    for symbol in ("ACME", "BTC-EUR", "CALL"):
        venue.send("visitor", *(r.GetCandles(1, symbol, each) for each in (1, 60, 3600)))
        venue.send("visitor", r.Subscribe(2, symbol, "l3"), r.Subscribe(3, symbol, "status"))
    for round_ in (1, 2, 3):
        use_keys(venue, round_)
        short = [1, 0, "ACME", "buy", 4, 9005, "gtc", "", ["cancel_taker", True, 2]]
        venue.send("ann", [34, 1, short, f"terms {round_}"])
        venue.send("ann", r.Once(1, order("ACME", "buy", 4, 9000), f"plain {round_}"))
    venue.send("ann", c.Cancel(1, "bid"))
    venue.each("operator", c.ChangePhase(0, "CALL", "uncross"), c.ChangePhase(0, "LATE", "resume"))
    venue.each("cat", order("ACME", "buy", 200), order("ACME", "sell", 200))
    venue.each("fay", order("ACME", "sell", 1000, 9000), order("ACME", "buy", 1, 100))
    venue.login("sue")
    venue.run("sue", order("ACME", "buy", 1, 9000))
    look(venue, "operator")


def converse(venue):
    converse_over_tcp(venue)
    for call in http_calls():
        venue.call(*call)


def converse_over_tcp(venue):
    """With a new venue: every kind of message, and the mistakes that a client can make."""
    venue.login_all(ACCOUNTS)
    venue.login("ann", "watch", "watcher")
    venue.login("", "visit", "visitor")
    for channel in ("trades", "best", "l2", "l3", "status", "statistics"):
        venue.send("visitor", r.Subscribe(1, "ACME", channel), r.Subscribe(2, "CALL", channel))
    open_the_market(venue)
    venue.send("visitor", r.Unsubscribe(3, "ACME", "l3"), r.Subscribe(4, "JUMPY", "candles_1h"))
    trade_on(venue)
    use_keys(venue, 1)
    look(venue, "visitor")
    venue.send("visitor", r.GetCandles(5, "JUMPY"), r.GetBalance(6), r.Pulse())
    venue.send("ann", c.Cancel(1, "bid"), c.Cancel(1000, "bid"))
    venue.send("watcher", r.Once(1, c.Cancel(0, "dated")))
    venue.login("rob", "visit")
    venue.send("rob", r.Once(1, order("ACME", "buy", 1, 9000)))
    venue.login("ben", name="ben again", instance="ben-2", next_report=5)
    venue.send("stranger", r.Login(1, "trade", "ann", "not the token of ann"))
    venue.run("operator", c.ChangeAccount(0, "fay", role="read-only"))


def http_calls():
    bid = {"symbol": "ACME", "side": "buy", "quantity": 5, "price": 9500, "client_id": "web"}
    dated = bid | {"expires": YEAR_2200_US, "display": 2, "post_only": True}
    market = ("orderbook", "trades", "statistics")
    return [
        ["POST", "/orders", "cat", dated, "a key"],
        ["POST", "/orders", "cat", dated, "a key"],
        ["POST", "/orders", "cat", bid],
        ["POST", "/orders", "", bid],
        ["POST", "/orders", "cat", {"symbol": "ACME", "side": "buy", "quantity": 2}],
        ["GET", "/orders", "cat"],
        ["PATCH", "/orders/44", "cat", {"quantity": 4}],
        ["GET", "/orders/44", "cat"],
        ["DELETE", "/orders/44/cancel", "cat"],
        ["DELETE", "/orders", "ben"],
        ["GET", "/account", "fay"],
        *(["GET", f"/{name}?symbol=ACME"] for name in market),
        ["GET", "/candles?symbol=JUMPY"],
        *(["GET", path] for path in ("/instruments", "/leaderboard", "/metrics", "/")),
    ]
