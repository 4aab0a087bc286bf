"""The most that one command may do."""

import pytest
from msgspec import msgpack

from gateway.engine import Engine, EngineImage, Refused
from gateway.engine.rules import MAX_FIRED_STOPS, MAX_MATCHES
from protocol.codec import encode
from protocol.commands import AddAccount, Cancel, ChangeAccount, Submit
from protocol.reports import Fill, Triggered
from tests.support.orders import Desk, buy, sell


def with_allowance(matches, stops):
    desk = Desk()
    rules = desk.hosted._state.rules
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


def fired(desk, account="bob"):
    return [each.order_id for each in desk.reports.get(account, []) if type(each) is Triggered]


def restored(desk, matches, stops):
    twin = Desk(Engine())
    twin.hosted.restore(msgpack.decode(encode(desk.hosted.capture()), type=EngineImage))
    rules = twin.hosted._state.rules
    rules.max_matches, rules.max_fired_stops = matches, stops
    return twin


@pytest.mark.parametrize("stop", [{"stop": 100}, {"trail": 1}])
def test_deferred_stops_run_after_any_later_trade_behind_the_stops_that_it_fires(stop):
    desk = with_allowance(3, 100)
    desk.trade(1, 99)
    desk.accept("ann", sell(100, 100))
    ids = [each.order_id for each in desk.accept("bob", *[buy(1, **stop)] * 7)]
    [later] = desk.accept("bob", sell(1, stop=90))
    desk.accept("cat", buy(1))
    assert fired(desk) == ids[:2]
    desk.accept("bob", Cancel(0, ids[2]))
    desk.accept("cat", buy(1000, 100, tif="fok"))
    assert fired(desk) == []  # The killed order made no trade.
    for each in (restored(desk, 3, 100), desk):
        each.accept("ann", buy(2, 90))
        each.accept("cat", sell(1))
        assert fired(each) == [later.order_id, ids[3]]
        assert [order.order_id for order in each.open_orders("bob")] == ids[4:]
        assert {order.state for order in each.open_orders("bob")} == {"waiting"}


def test_a_command_takes_up_only_so_many_deferred_stops():
    desk = with_allowance(1, 100)
    desk.accept("ann", sell(2, 100))
    ids = [each.order_id for each in desk.accept("bob", *[buy(1, 1, stop=100)] * 5)]
    desk.accept("cat", buy(1))
    desk = restored(desk, 100, 3)
    desk.accept("bob", Cancel(0, ids[0]))  # It must not count towards the three.
    desk.accept("cat", buy(1))
    assert fired(desk) == ids[1:4]


def test_a_trade_does_no_work_for_the_deferred_stops_that_it_leaves():
    work = []
    for count in (20, 2000):
        desk = with_allowance(50, 10_000)
        desk.trade(1, 1000)
        desk.accept("ann", *(buy(1, 999 - step) for step in range(49)))
        desk.accept("bob", *[sell(40, 970, tif="fok", trail=1)] * count)
        desk.accept("cat", sell(1))
        before = desk.hosted.work
        desk.accept("cat", sell(1))
        assert len(fired(desk)) == 2
        work.append(desk.hosted.work - before)
    assert work[0] == work[1]


def test_a_restored_engine_picks_the_same_stops_at_the_limit():
    desk = with_allowance(100, 1)
    desk.trade(1, 110)
    cancelled, _ = desk.accept("bob", sell(1, trail=11), sell(1, trail=20))
    desk.trade(1, 100)
    [highest] = desk.accept("bob", sell(1, trail=5))
    desk.accept("bob", Cancel(0, cancelled.order_id))
    for each in (restored(desk, 100, 1), desk):
        each.trade(1, 80)
        assert fired(each) == [highest.order_id]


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
