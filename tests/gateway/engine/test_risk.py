import pytest

from protocol.commands import AddInstrument, Cancel, Modify, SetBreaker, SetLimit
from protocol.reports import Cancelled
from tests.support.orders import Desk, buy, sell


@pytest.fixture
def desk():
    """The last trade was order 2's, at 10.00."""
    desk = Desk()
    desk.trade(1, 1000)
    return desk


@pytest.mark.parametrize("order", [buy, sell])
@pytest.mark.parametrize(
    ("name", "value", "change", "makes"),
    [
        ("order_quantity", "10", (11, 1050), "11"),
        ("order_value", "105", (10, 1051), "105.1"),
        ("position", "10", (11, 1050), "11"),
        ("collar_percent", "5", (10, 1051), "5.1"),
        ("collar_percent", "5", (10, 949), "5.1"),
    ],
)
def test_a_limit_admits_its_value_and_refuses_more_by_name(desk, order, name, value, change, makes):
    desk.operate(SetLimit(0, name, value))
    refused = ("risk_limit", f"the {name} limit is {value} and this order makes it {makes}")
    refusal = desk.refusal("ann", order(*change))
    assert (refusal.code, refusal.text) == refused
    desk.accept("ann", order(10, 1050))
    refusal = desk.refusal("ann", Modify(0, 3, *change))
    assert (refusal.code, refusal.text) == refused


@pytest.mark.parametrize("price", [2, 4])
def test_the_collar_refuses_a_price_beyond_it_by_less_than_its_last_place(desk, price):
    desk.trade(1, 3)
    desk.operate(SetLimit(0, "collar_percent", "33.3333"))
    assert desk.refusal("ann", buy(1, price)).text.endswith("makes it 33.3334")
    desk.operate(SetLimit(0, "collar_percent", "33.3334"))
    desk.accept("ann", buy(1, price))


def test_the_open_orders_limit_counts_stops_and_spares_modifies(desk):
    desk.operate(SetLimit(0, "open_orders", "2"))
    desk.accept("ann", buy(1, 900), buy(1, stop=1100), Modify(0, 3, 5, 901))
    assert "open_orders limit is 2" in desk.refusal("ann", buy(1, 900)).text
    desk.accept("ann", Cancel(0, 4), buy(1, 900))


def test_the_position_limit_counts_what_is_held_and_the_open_orders_of_one_side(desk):
    desk.trade(4, 1000, buyer="ann")
    desk.accept("ann", buy(3, 900))
    desk.operate(SetLimit(0, "position", "10"))
    assert desk.refusal("ann", buy(4, 900)).code == "risk_limit"
    assert desk.refusal("ann", sell(15, 1100)).code == "risk_limit"
    desk.accept("ann", buy(3, 900), sell(14, 1100))


def test_a_tighter_limit_leaves_open_orders_alone_and_lets_them_shrink(desk):
    desk.accept("ann", buy(10, 900))
    desk.operate(SetLimit(0, "order_quantity", "1"))
    desk.accept("ann", Modify(0, 3, 9))
    assert desk.depth() == ([(900, 9, 1)], [])


def test_the_most_specific_limit_wins_even_if_it_is_looser(desk):
    scopes = [("ann", "DEMO", "8"), ("ann", "", "6"), ("", "DEMO", "4"), ("", "", "2")]
    for account, symbol, value in scopes:
        desk.operate(SetLimit(0, "order_quantity", value, account, symbol))
    for account, symbol, value in scopes:
        assert f"limit is {value} " in desk.refusal("ann", buy(9, 900)).text
        desk.operate(SetLimit(0, "order_quantity", None, account, symbol))
    desk.accept("ann", buy(9, 900))


def test_a_limit_binds_only_its_account_and_symbol(desk):
    desk.operate(AddInstrument(0, "ALT", 2, 0), SetLimit(0, "order_quantity", "1", "ann", "DEMO"))
    desk.accept("ann", buy(2, 900, symbol="ALT"))
    desk.accept("bob", buy(2, 900))
    assert desk.refusal("ann", buy(2, 900)).code == "risk_limit"


@pytest.mark.parametrize(("name", "value"), [("order_value", "25"), ("collar_percent", "50")])
def test_a_market_order_and_a_fired_stop_are_judged_by_what_they_would_sweep(desk, name, value):
    desk.operate(SetLimit(0, name, value, "ann"))
    desk.accept("bob", sell(1, 1100), sell(1, 2000))
    assert name in desk.refusal("ann", buy(2)).text
    desk.accept("ann", buy(2, stop=1001))
    desk.trade(1, 1001)
    assert desk.reports["ann"][-1].reason == "risk_limit"


@pytest.mark.parametrize(("quantity", "reasons"), [(10, []), (11, ["risk_limit"])])
def test_a_market_order_is_judged_again_before_it_waits_in_a_breakers_call(desk, quantity, reasons):
    """The thin book makes it look small, but the call could fill all of it."""
    desk.operate(SetLimit(0, "order_value", "100", "ann"), SetBreaker(0, "DEMO", 10_000, 5))
    desk.accept("bob", sell(1, 1100))
    reports = desk.accept("ann", buy(quantity))
    assert desk.statistics().phase == "call"
    assert [each.reason for each in reports if isinstance(each, Cancelled)] == reasons


def test_a_value_limit_refuses_a_market_order_that_nothing_can_price():
    desk = Desk()
    desk.operate(SetLimit(0, "order_value", "100"))
    desk.change_phase("auction")
    assert desk.refusal("ann", buy(1)).code == "risk_limit"
