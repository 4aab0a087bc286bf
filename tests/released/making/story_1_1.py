"""What is said to release 1.1: the story of 1.0, and all that 1.1 added."""

import time

from protocol import commands as c
from protocol import edge_sessions
from protocol import history as h
from protocol import requests as r
from protocol.rounds import GetRoundPositions, GetRounds
from tests.released.making import fix_1_1, flows_1_1, http_1_1, rules_2
from tests.released.making import story_1_0 as earlier
from tests.released.making.venue import order

Flow, SEEDS = flows_1_1.Flow, range(4)
ACCOUNTS = (*earlier.ACCOUNTS, "kim", "pat")
SYMBOLS = ("ETH-BTC", "SHARE", "LINK")
_ENGINE = "administer execute execute_frame advance query take_reports take_frames publish"
_UNDOCUMENTED = ("advising", "problem")  # Of the SDK's errors.
_COMPILED = {
    "gateway.engine.Engine": f"{_ENGINE} add_listener remove_listener subscribe",
    "gateway.engine.Listener": "on_reports",
}


def promised(name, members):
    """The engine's classes are compiled, and then tell only the names of their members."""
    if name in _COMPILED:
        return {each: {} for each in _COMPILED[name].split()}
    return {each: entry for each, entry in members.items() if each not in _UNDOCUMENTED}


def oco(side, quantity, price, stop, name, stop_limit=None, symbol="LINK", **terms):
    names = (name, f"{name} stop")
    terms = c.Terms(**terms) if terms else None
    return c.SubmitOco(0, symbol, side, quantity, price, stop, stop_limit, "gtc", *names, terms)


def trade(venue, symbol, price):
    venue.run("ann", order(symbol, "sell", 1, price))
    venue.run("ben", order(symbol, "buy", 1, price, "ioc"))


def use_the_new_orders(venue, round_):
    """Some of each kind end, in each way that they can, and some stay open."""
    venue.run("ann", order("ETH-BTC", "sell", 500, 531), order("ETH-BTC", "buy", 400, 520))
    venue.each(
        "kim",
        order("ETH-BTC", "buy", 0, spend="0.1"),
        order("ETH-BTC", "sell", 150),
        order("ETH-BTC", "buy", 0, 500, name="by amount", spend="0.25"),
        order("ETH-BTC", "buy", 900, 531, "ioc", min_quantity=800),
        order("ETH-BTC", "sell", 300, 520, "ioc", min_quantity=200),
        order("ETH-BTC", "buy", 0, spend="0.000001"),
    )
    for account, quantity in (("ann", 30), ("ben", 20), ("ann", 10)):
        venue.run(account, order("SHARE", "sell", quantity, 700))
    venue.run("cat", order("SHARE", "buy", 10, 700))
    trade(venue, "LINK", 1000)
    venue.each(
        "kim",
        oco("sell", 5, 1010, 900, "fills"),
        oco("sell", 3, 1300, 985, "fires", stop_limit=950),
        oco("buy", 2, 800, 1200, "cancelled"),
        c.Cancel(0, "cancelled stop"),
        oco("sell", 7, 1100, 850, "open", display=2, expires=earlier.YEAR_2200_US),
        oco("sell", 4, 1400, None, "trails", trail=120),
        oco("sell", 1, 800, 900, "refused"),
        order("LINK", "sell", 2, name="trailed", trail=25),
        order("LINK", "sell", 6, name="trailing", trail=60),
        order("LINK", "buy", 1, 1150, name="trailing buy", trail=90),
    )
    venue.run("ann", order("LINK", "buy", 17, 985, name="part"))
    venue.run("ben", order("LINK", "buy", 3, 1010), order("LINK", "sell", 4, 985))
    venue.run("ann", c.Cancel(0, "part"))
    venue.run("kim", c.Cancel(0, "fills"))
    venue.send("kim", keyed(round_))


def keyed(round_):
    return r.Once(1, oco("buy", 1, 500, 1500, f"keyed {round_}"), f"oco {round_}")


def set_marks(venue):
    venue.each(
        "operator",
        c.SetMark(0, "LINK", 1020),
        c.SetMark(0, "SHARE", 650, "hidden"),
        c.SetMark(0, "ETH-BTC", 540, "house"),
    )


def play_round_1(venue):
    earlier.open_the_market(venue)
    earlier.trade_on(venue)
    use_the_new_orders(venue, 1)
    set_marks(venue)
    fix_1_1.begin(venue)
    venue.each(
        "operator",
        c.AddAccount(0, "house", house=True, label="Die Bank é"),
        c.AddInstrument(0, "SOL-ETH", 3, 1, base="SOL", quote="ETH", allocation="pro_rata"),
        c.NewRound(0),
        c.SetRoundClock(0, 3600),
    )


def play_round_2(venue):
    use_the_new_orders(venue, 2)
    venue.run("operator", c.SetMark(0, "LINK", 1111, "hidden"), c.SetRoundClock(0, 1))
    time.sleep(1.2)
    venue.run("operator", c.NewRound(0))
    symbols = (*earlier.SYMBOLS[:5], *SYMBOLS, "OLD", "DEEP", "FIX")
    venue.run("operator", *(c.ChangePhase(0, symbol, "resume") for symbol in symbols))
    ask_history(venue)


def play_round_3(venue):
    venue.run("ann", order("ACME", "sell", 50, 10100, display=10), order("JUMPY", "sell", 5, 1100))
    venue.run("fay", order("ACME", "buy", 20, 9800), order("ACME", "sell", 5, name="s", stop=9000))
    use_the_new_orders(venue, 3)
    set_marks(venue)
    http_1_1.trade(venue)
    fix_1_1.go_on(venue, "before")
    rules_2.meet_them(venue, "before")
    rules_2.use_up_an_allowance(venue)


def leave_things_open(venue):
    rules_2.meet_them(venue, "after")
    trade(venue, "DEEP", 1005)  # It runs none of the stops that were put back.
    fix_1_1.go_on(venue, "after")
    venue.run("operator", c.AllowSelfTrades(0, False))
    earlier.leave_things_open(venue)
    ask_history(venue)
    venue.run("ben", order("FIX", "sell", 1, 990), order("SHARE", "buy", 3, 700))


RUNS = ((play_round_1, play_round_2), (play_round_3, leave_things_open))


def ask_history(venue):
    for account in ACCOUNTS:
        venue.send(account, h.GetPastOrders(1), h.GetFills(2))
    venue.send(
        "kim",
        h.GetPastOrders(1, "LINK", h.Span(limit=2, latest=True), "fires stop"),
        h.GetPastOrders(2, span=h.Span(after=70, before=90, limit=3)),
        h.GetFills(3, "LINK", h.Span(limit=2), first_trade_id=20),
        h.GetFills(4, account="ann"),
        h.GetPastTrades(5, "NONE"),
    )
    venue.send("operator", h.GetFills(1, order_id=1, account="ann"), h.GetTicker(2, "LINK"))
    for symbol in ("ACME", "CALL", *SYMBOLS):
        venue.send("cat", h.GetPastTrades(1, symbol))


def look(venue):
    for symbol in SYMBOLS:
        venue.send("kim", r.GetDepth(1, symbol), r.GetTrades(2, symbol), r.GetStatistics(3, symbol))
    for account in ("kim", "pat"):
        venue.send(account, r.GetOpenOrders(1), r.GetBalance(2), GetRoundPositions(3))
    venue.send("kim", *(r.GetOrder(1, name) for name in ("fills", "fires", "trailed", "open stop")))
    venue.send("ann", r.GetOrder(1, "part"), GetRoundPositions(2, 1, "kim"))
    venue.send("operator", GetRounds(1), r.GetLeaderboard(2, overall=True))
    for round_ in (1, 2):
        venue.send("operator", r.GetLeaderboard(1, 9, round_), GetRoundPositions(2, round_, "kim"))


def question(venue):
    """Of a stored venue, years later."""
    for account in ACCOUNTS:
        venue.resume(account)
    ask_history(venue)
    for symbol in ("ACME", "ETH-BTC", "LINK"):
        intervals = (1, 60, 3600, h.DAY_S, h.MONTH_S)
        venue.send("cat", *(h.GetPastCandles(each, symbol, each) for each in intervals))
    look(venue)
    rules_2.question(venue)
    venue.send("kim", *map(keyed, (1, 2, 3)))
    earlier.look_and_trade_on(venue)
    venue.run("ann", order("LINK", "buy", 20, 940))
    for price in (951, 950):  # The best trade since the trailing stop was placed is 1010.
        trade(venue, "LINK", price)
    venue.run("ben", order("LINK", "buy", 3, 1100), order("SHARE", "buy", 11))
    look(venue)
    venue.send("kim", h.GetPastOrders(1, "LINK", h.Span(limit=20, latest=True)), h.GetFills(2))
    http_1_1.question(venue)
    fix_1_1.question(venue)


def converse(venue):
    """With a new venue: every kind of message, on every interface."""
    earlier.converse_over_tcp(venue)
    venue.login_all(("ben", "kim", "pat"))
    venue.login("fay", "visit")
    venue.send("visitor", r.Subscribe(1, "LINK", "l3"), r.Subscribe(2, "SHARE", "trades"))
    use_the_new_orders(venue, 1)
    set_marks(venue)
    venue.send("ann", r.Reduce(1, "behind é", 25), r.Reduce(2, "none", 1))
    venue.each("operator", c.AllowSelfTrades(0, False), c.SetRoundClock(0, 3600), c.NewRound(0))
    venue.run("operator", c.ShowLeaderboard(0, True))
    use_the_new_orders(venue, 2)
    look(venue)
    ask_history(venue)
    venue.send("visitor", h.GetPastCandles(1, "JUMPY", 300), h.GetFills(2))
    venue.send("operator", r.GetConnections(1), r.ResetClock(2), r.TakeSnapshot(3))
    venue.send(
        "ann",
        edge_sessions.RunNoted(1, c.Cancel(0, 1), 1, b""),
        edge_sessions.SaveSession(2, 1, 1, 1, 0, [], None),
        edge_sessions.LoadSession(3),
    )
    http_1_1.converse(venue)
    http_1_1.converse_as_with_binance(venue)
    fix_1_1.converse(venue)
