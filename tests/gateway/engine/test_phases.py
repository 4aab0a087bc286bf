import pytest

from protocol.commands import Cancel, Modify, SetBreaker
from tests.support.orders import SECOND_US, Desk, buy, sell


@pytest.fixture
def desk():
    return Desk()


@pytest.mark.parametrize(
    ("orders", "reference", "price", "quantity"),
    [
        pytest.param([buy(5, 102), sell(2, 100), sell(3, 101)], 100, 101, 5, id="most volume"),
        pytest.param([buy(5, 102), buy(1, 100), sell(5, 100)], 100, 102, 5, id="least surplus"),
        pytest.param([buy(9, 102), sell(5, 100)], 100, 102, 5, id="buy surplus"),
        pytest.param([buy(5, 102), sell(9, 100)], 102, 100, 5, id="sell surplus"),
        pytest.param([buy(5, 104), sell(5, 100)], 101, 100, 5, id="nearest the reference"),
        pytest.param([buy(5, 104), sell(5, 100)], 102, 104, 5, id="equally near"),
        pytest.param([buy(5, 104), sell(5, 100)], None, 104, 5, id="no reference"),
        pytest.param([buy(5), sell(3)], 99, 99, 3, id="market orders alone"),
        pytest.param([buy(5), sell(3)], None, None, 0, id="market orders and no reference"),
        pytest.param([buy(9, 100, display=1), sell(9, 100)], None, 100, 9, id="iceberg"),
        pytest.param([buy(5, 99), sell(5, 100)], 100, None, 0, id="no cross"),
    ],
)
def test_the_uncross_finds_its_price(desk, orders, reference, price, quantity):
    desk.change_phase("auction")
    desk.accept("ann", *orders)
    desk.change_phase("uncross", reference=reference)
    answer = desk.reports["operator"][0]
    assert (answer.phase, answer.price, answer.quantity) == ("continuous", price, quantity)


@pytest.mark.parametrize(("action", "code"), [("halt", "halted"), ("close", "closed")])
def test_only_cancels_and_reductions_are_taken_when_trading_has_stopped(desk, action, code):
    desk.accept("ann", buy(5, 100))
    desk.change_phase(action)
    for command in (buy(1, 100), buy(1, stop=200), Modify(0, 1, 6), Modify(0, 1, 4, 99)):
        assert desk.refusal("ann", command).code == code
    desk.accept("ann", Modify(0, 1, 4), Cancel(0, 1))


def test_a_close_uncrosses_a_call_fires_no_stops_and_expires_day_orders(desk):
    desk.change_phase("auction")
    desk.accept("ann", buy(5, 100, tif="day"), buy(1, stop=100), sell(2, 100))
    assert desk.change_phase("close").quantity == 2
    assert desk.order("ann", 1).reason == "expired"
    assert [each.state for each in desk.open_orders("ann")] == ["waiting"]


def test_a_new_day_expires_day_orders_and_starts_new_daily_statistics(desk):
    desk.set_calendar("2030-01-01", "continuous")
    desk.trade(1, 100)
    desk.accept("ann", buy(1, 90, tif="day"), buy(1, 80))
    desk.set_calendar("2030-01-02", "continuous")
    assert desk.depth() == ([(80, 1, 1)], [])
    assert (desk.statistics().day, desk.statistics().trades) == (None, 1)


def test_an_order_expires_at_its_time_and_not_before(desk):
    desk.accept("ann", buy(1, 90, expires=500))
    desk.advance(499)
    assert desk.reports == {}
    desk.advance(500)
    assert desk.reports["ann"][0].reason == "expired"


def test_the_breaker_trades_to_the_edge_of_its_band_and_then_holds_a_timed_call(desk):
    desk.trade(1, 100)
    desk.operate(SetBreaker(0, "DEMO", 50_000, 30))
    desk.accept("bob", sell(1, 103), sell(1, 105), sell(1, 106))
    desk.accept("ann", buy(3, 106))
    desk.advance(30 * SECOND_US - 1)
    assert (desk.statistics().phase, desk.statistics().last_price) == ("call", 105)
    desk.advance(30 * SECOND_US)
    assert (desk.statistics().phase, desk.statistics().last_price) == ("continuous", 106)


def test_a_timed_call_keeps_the_time_that_it_had_left_when_the_clock_is_set_back(desk):
    desk.advance(1000 * SECOND_US)
    desk.trade(1, 100)
    desk.operate(SetBreaker(0, "DEMO", 50_000, 30))
    desk.trade(1, 106, buyer="ann")
    desk.advance(1010 * SECOND_US)
    desk.hosted.set_time_back(SECOND_US)
    desk.advance(21 * SECOND_US - 1)
    assert desk.statistics().phase == "call"
    desk.advance(21 * SECOND_US)
    assert desk.statistics().phase == "continuous"


def test_a_halt_outlasts_the_scheduled_opening_whose_uncross_then_follows(desk):
    desk.advance(1)
    desk.set_calendar("2030-01-01", "call")
    desk.trade(1, 100)
    desk.change_phase("halt")
    desk.set_calendar("2030-01-01", "continuous")
    desk.advance(2)
    assert (desk.statistics().phase, desk.trades()) == ("halted", [])
    desk.change_phase("resume")
    desk.advance(3)
    assert (desk.statistics().phase, len(desk.trades())) == ("continuous", 1)
