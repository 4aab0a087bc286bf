"""The tracker, shown only reports, says of every order what the engine says."""

from collections import defaultdict
from decimal import Decimal, localcontext

import pytest

from protocol.commands import SetFees
from protocol.requests import GetInstruments
from protocol.tracker import OrderTracker
from tests.gateway.engine.flow import LISTINGS, Flow, seeds
from tests.support.orders import TRADERS, Desk, buy, sell


def instruments(desk):
    return {each.symbol: each for each in desk.ask(GetInstruments(0)).instruments}


@pytest.mark.parametrize("seed", seeds(12))
def test_it_agrees_with_the_engine_from_the_start_or_from_midway(seed):
    flow = Flow(seed, with_money=seed % 2 == 1)
    desk, fees = flow.desk, defaultdict(Decimal)
    trackers = {name: [OrderTracker(instruments(desk))] for name in TRADERS}
    for number, _ in enumerate(flow.run(300)):
        for name in TRADERS:
            for tracker in trackers[name]:
                changed = {tracker.apply(report) for report in desk.reports.get(name, [])} - {None}
                for order in changed:
                    assert order.info() == desk.order(name, order.order_id)
                    if order.finished and tracker is trackers[name][0]:
                        fees[name] += order.fees
            if number == 150:
                trackers[name].append(OrderTracker(instruments(desk), desk.open_orders(name)))
    for name, (whole, late) in trackers.items():
        for tracker in (whole, late):
            assert [order.info() for order in tracker.open.values()] == desk.open_orders(name)
        paid = fees[name] + sum(order.fees for order in whole.open.values())
        if not any(LISTINGS[symbol].quote for symbol in flow.symbols):  # All in the currency.
            assert paid == Decimal(desk.balance(name).fees)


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
