"""What later rules decide otherwise than those of release 1.1, and must still replay as it was."""

from protocol import commands as c
from protocol import history as h
from protocol import requests as r
from tests.released.making.venue import order

_PADDED = "1." + "0" * 60_000
_INTEGER_TERMS = ("display", "stop", "expires", "min_quantity", "trail")
_BIDS, _STOPS = 320, 316  # The checks of 313 stops look at over 100,000 bids.


def meet_them(venue, name):
    _shrink_half_of_an_oco(venue, name)
    venue.run("ann", order("OLD", "sell", 3, 50))  # The two IOC orders take it all.
    for tif, price in (("gtc", 10), ("ioc", 50)):
        venue.run("pat", order("OLD", "buy", 0, price, tif, spend=_PADDED))
        padded = order("OLD", "buy", 0, price, tif, spend=_PADDED)
        venue.send("pat", r.Once(1, padded, f"{tif} {name}"))
    venue.run("operator", c.Transfer(0, "pat", "EUR", _PADDED))
    too_long = [order("S" * 5000, "buy", 1, 1), order("OLD", "buy", 1, 1, name="n" * 5000)]
    venue.each("pat", *too_long, c.Cancel(0, "n" * 5000), c.CancelAll(0, "S" * 5000))
    venue.send("pat", *(r.Once(1, each, f"long {n} {name}") for n, each in enumerate(too_long)))
    for extreme in (-(2**63), 2**64 - 1):
        venue.run(
            "pat",
            order("OLD", "buy", extreme, 10),
            order("OLD", "buy", 1, extreme),
            *(order("OLD", "buy", 1, 10, **{term: extreme}) for term in _INTEGER_TERMS),
            c.SubmitOco(0, "OLD", "sell", 1, 1200, extreme, extreme),
            c.Cancel(0, extreme),
            c.Modify(0, extreme, extreme, extreme),
        )
        venue.run("operator", c.SetMark(0, "OLD", extreme), c.SetFees(0, "OLD", 0, extreme))
        venue.send("pat", r.Once(1, order("OLD", "buy", extreme, 10), f"{extreme} {name}"))


def _shrink_half_of_an_oco(venue, name):
    """Self-trade prevention takes 4 from the limit order, and nothing from the stop."""
    price = 1200 if name == "before" else 1190
    venue.run("pat", c.SubmitOco(0, "OLD", "sell", 10, price, 8, None, "gtc", name, f"{name} stop"))
    venue.run("pat", order("OLD", "buy", 4, price, stp="decrement"))
    found = venue.send("pat", r.GetOrder(1, name), r.GetOrder(2, f"{name} stop"))
    assert [each[4][0][5] for each in found] == [6, 10], found


def use_up_an_allowance(venue):
    """One trade fires FOK stops whose checks use up its allowance, so the last are put back."""
    venue.login_all(("dan", "eve"))
    venue.run("eve", order("DEEP", "buy", 1, 1010), order("DEEP", "buy", 1, 1000))
    venue.run("eve", *[order("DEEP", "buy", 1, 995)] * _BIDS, order("DEEP", "buy", 1000, 900))
    venue.run("ben", order("DEEP", "sell", 1))
    venue.run(
        "dan",
        *[order("DEEP", "sell", 400, 990, "fok", stop=1000)] * _STOPS,
        order("DEEP", "sell", 1, stop=1000),
        order("DEEP", "sell", 2, trail=10),
        c.SubmitOco(0, "DEEP", "sell", 3, 1100, 1000),
    )
    venue.run("ben", order("DEEP", "sell", 1))
    assert len(venue.send("dan", r.GetOpenOrders(1))[0][4]) == 7


def question(venue):
    """No command here is one that later rules refuse in other words."""
    venue.login("dan", "visit")
    last_orders = h.GetPastOrders(3, span=h.Span(limit=9, latest=True))
    venue.send("dan", r.GetOpenOrders(1), r.GetDepth(2, "DEEP"), last_orders)
    for name in ("before", "after"):
        venue.send("pat", r.Once(1, order("OLD", "buy", 1, 10), f"gtc {name}"))
    venue.run("pat", c.Cancel(0, "before"))
    venue.run("ann", order("OLD", "sell", 12, 10))
