"""The tracker, shown only reports, says of every order what the engine says."""

from decimal import Decimal, localcontext

from protocol.commands import SetFees
from protocol.requests import GetInstruments
from protocol.tracker import OrderTracker
from tests.support.orders import Desk, buy, sell


def instruments(desk):
    return {each.symbol: each for each in desk.ask(GetInstruments(0)).instruments}


def test_totals_are_exact_in_any_context_and_unknown_once_a_fill_is_missed():
    desk = Desk()
    desk.operate(SetFees(0, "DEMO", 0, 100_000))
    desk.accept("bob", sell(1, 10_010), sell(2, 10_120))
    accepted, first, second = desk.accept("ann", buy(3))
    with localcontext(prec=2):
        tracker = OrderTracker(instruments(desk))
        *_, order = map(tracker.apply, (accepted, first, second))
        totals = order.notional, order.average_price, order.fees
    assert totals == ("302.50", "100.833333", Decimal("30.25"))
    *_, order = map(tracker.apply, (accepted, second))
    assert (order.filled, order.notional, order.average_price) == (3, None, None)
