"""Orders by amount, one-cancels-other, trailing stops and pro rata."""

import pytest

from protocol.commands import (
    AddInstrument,
    Cancel,
    CancelAll,
    ChangeAccount,
    Modify,
    SubmitOco,
    Terms,
    Transfer,
)
from protocol.reports import Cancelled, Fill, Triggered
from tests.support.orders import Desk, buy, sell


@pytest.fixture
def desk():
    desk = Desk()
    desk.trade(1, 1000)
    desk.operate(
        ChangeAccount(0, "ann", funded=True),
        Transfer(0, "ann", "DEMO", "10"),
        Transfer(0, "ann", "USD", "130"),
    )
    return desk


def of(kind, reports, *fields):
    return [tuple(getattr(r, name) for name in fields) for r in reports if type(r) is kind]


def test_an_amount_buys_the_most_whole_lots_that_it_covers(desk):
    desk.accept("bob", sell(5, 1000), sell(50, 1100))
    reports = desk.accept("ann", buy(0, spend="100"))
    assert of(Fill, reports, "quantity", "price", "open") == [(5, 1000, 4), (4, 1100, 0)]
    assert desk.accept("cat", buy(0, 900, spend="100"))[0].quantity == 11
    assert desk.refusal("cat", buy(0, spend="10.99")).code == "bad_quantity"
    assert desk.refusal("cat", buy(1, spend="100")).code == "bad_terms"
    assert desk.refusal("cat", sell(0, spend="100")).code == "no_liquidity"


def test_a_pair_holds_once_and_a_fill_cancels_its_stop(desk):
    limit, stop = desk.accept("ann", SubmitOco(7, "DEMO", "sell", 10, 1200, 800))
    assert (limit.command, limit.follows, limit.linked) == (7, 1, stop.order_id)
    assert desk.balance("ann").holdings[0].held == "10"
    assert desk.refusal("ann", Modify(0, limit.order_id, 5)).code == "bad_terms"
    desk.accept("bob", buy(4, 1200))
    assert of(Cancelled, desk.reports["ann"], "order_id", "reason") == [(stop.order_id, "oco")]
    assert desk.balance("ann").holdings[0].held == "6"


def test_a_pairs_stop_takes_over_the_hold_when_it_fires(desk):
    limit, stop = desk.accept("ann", SubmitOco(0, "DEMO", "buy", 10, 800, 1200, 1300))
    assert desk.balance("ann").held == "130.00"
    desk.trade(1, 1200)
    assert of(Cancelled, desk.reports["ann"], "order_id", "reason") == [(limit.order_id, "oco")]
    assert [each.order_id for each in desk.open_orders("ann")] == [stop.order_id]
    assert desk.balance("ann").held == "130.00"


@pytest.mark.parametrize("cancel", [Cancel(0, 3), Cancel(0, 4), CancelAll(0)])
def test_cancelling_one_of_a_pair_cancels_both(desk, cancel):
    desk.accept("ann", SubmitOco(0, "DEMO", "sell", 10, 1200, None, terms=Terms(trail=100)))
    assert of(Cancelled, desk.accept("ann", cancel), "reason") == [("requested",)] * 2
    assert desk.balance("ann").holdings[0].held == "0"


@pytest.mark.parametrize(
    ("make", "quiet", "firing"), [(sell, (900, 1300, 1101), 1100), (buy, (1100, 700, 899), 900)]
)
def test_a_trailing_stop_keeps_its_distance_from_the_best_trade(desk, make, quiet, firing):
    desk.accept("bob", make(1, trail=200))
    for price in quiet:
        desk.trade(1, price)
        assert "bob" not in desk.reports
    desk.trade(1, firing)
    assert type(desk.reports["bob"][0]) is Triggered


def test_pro_rata_rounds_shares_down_and_gives_the_rest_by_time(desk):
    desk.operate(AddInstrument(0, "FUT", 0, 0, allocation="pro_rata"))
    desk.accept("bob", *(sell(size, 5, symbol="FUT") for size in (30, 20, 10)))
    assert of(Fill, desk.accept("cat", buy(10, symbol="FUT")), "quantity") == [(6,), (3,), (1,)]
