"""The most that one command may do."""

import pytest

from gateway.engine import Engine, Refused
from gateway.engine.rules import MAX_FIRED_STOPS, MAX_MATCHES
from protocol.commands import AddAccount, ChangeAccount, Submit
from protocol.reports import Fill
from tests.support.orders import Desk, buy, sell


def with_allowance(matches, stops):
    desk = Desk()
    rules = desk.engine._state.rules
    assert (rules.max_matches, rules.max_fired_stops) == (MAX_MATCHES, MAX_FIRED_STOPS)
    rules.max_matches, rules.max_fired_stops = matches, stops
    return desk


def test_the_stated_limits():
    assert (MAX_MATCHES, MAX_FIRED_STOPS) == (100_000, 50_000)


@pytest.mark.parametrize("price", [None, 100])
def test_a_sweep_of_icebergs_ends_at_the_limit_and_leaves_the_book_uncrossed(price):
    desk = with_allowance(200, 10)
    desk.accept("ann", *[sell(1000, 100, display=1)] * 3)
    accepted, *fills, cancelled = desk.accept("bob", buy(3000, price))
    assert (len(fills), accepted.follows) == (200, 201)
    assert (cancelled.reason, cancelled.quantity) == ("fill_limit", 2800)
    assert desk.depth()[0] == []


def test_self_trade_prevention_counts_too():
    desk = with_allowance(5, 10)
    desk.accept("ann", *[sell(1, 100)] * 9)
    reports = desk.accept("ann", buy(1, stp="cancel_maker"))
    assert [each.reason for each in reports[1:]] == ["self_trade"] * 5 + ["fill_limit"]


@pytest.mark.parametrize(("quantity", "outcome"), [(200, "filled"), (201, "cancelled")])
def test_a_fok_is_never_cut_short(quantity, outcome):
    desk = with_allowance(200, 10)
    desk.accept("ann", *[sell(1000, 100, display=1)] * 3)
    order = desk.order("bob", desk.accept("bob", buy(quantity, tif="fok"))[0].order_id)
    assert (order.state, order.filled) == (outcome, quantity if outcome == "filled" else 0)


@pytest.mark.parametrize("stop", [{"stop": 100}, {"trail": 1}])
@pytest.mark.parametrize(("matches", "stops"), [(4, 100), (100, 3)])
def test_stops_beyond_the_limit_wait_for_the_next_trade(matches, stops, stop):
    desk = with_allowance(matches, stops)
    desk.trade(1, 99)
    desk.accept("ann", sell(100, 100))
    desk.accept("bob", *[buy(1, **stop)] * 5)
    for expected in (3, 2):
        desk.accept("cat", buy(1))
        assert sum(type(each) is Fill for each in desk.reports["bob"]) == expected


@pytest.mark.parametrize(
    "command",
    [
        Submit(1, "DEMO", "BUY", 1, 100),
        Submit(1, "DEMO", "buy", 1, 100, "IOC"),
        Submit(1, "DEMO", "buy", 1.5, 100),
        Submit(1, "DEMO", "buy", True, 100),
        Submit(1, "DEMO", "buy", object(), 100),
        buy(1, 100, stp="Allow"),
    ],
)
def test_the_library_holds_commands_to_the_schema(command):
    desk = Desk()
    first, rejected, last = desk.send("ann", sell(1, 200), command, sell(1, 201))
    assert (rejected.code, first.order_id, last.order_id) == ("bad_message", 1, 2)
    assert desk.depth()[0] == []


def test_the_library_refuses_an_unknown_role_and_a_read_only_trader():
    with pytest.raises(Refused, match="role"):
        Engine().administer(AddAccount(0, "ann", role="admin"))
    desk = Desk()
    desk.operate(ChangeAccount(0, "ann", role="read-only"))
    assert desk.refusal("ann", buy(1, 100)).code == "forbidden"
