import pytest

from gateway.engine import Engine, Refused
from protocol import requests
from protocol.commands import AddAccount, Cancel, Modify, ShowLeaderboard
from protocol.records import Candle, Statistics
from tests.support.orders import OPERATOR, SECOND_US, Desk, buy, sell


@pytest.fixture
def desk():
    return Desk()


def refusal_code(desk, request, account=""):
    with pytest.raises(Refused) as caught:
        desk.engine.query(request, account)
    return caught.value.code


def test_an_order_shows_each_state_of_its_life(desk):
    states = []
    for account, command in [
        ("ann", buy(5, 100, client_id="bid")),
        ("ann", Modify(0, "bid", 4)),
        ("bob", sell(1, 100)),
        ("ann", Cancel(0, "bid")),
    ]:
        desk.accept(account, command)
        states.append(desk.order("ann", "bid").state)
    assert states == ["accepted", "replaced", "partly_filled", "cancelled"]
    assert desk.order("bob", 2).state == "filled"
    assert refusal_code(desk, requests.GetOrder(0, 1), "bob") == "unknown_order"


def test_an_order_keeps_its_quantity_to_the_end_and_through_a_restart(desk):
    desk.accept("ann", buy(17, 100), buy(9, 90), buy(5, 80))
    desk.accept("bob", sell(4, 100))
    desk.accept("ann", Cancel(0, 1), Modify(0, 2, 6))
    desk.accept("bob", sell(8, 90, tif="ioc"))
    twin = Desk(Engine())
    twin.hosted.restore(desk.hosted.capture())
    for each in (desk, twin):
        assert [each.order("ann", order_id).quantity for order_id in (1, 2, 3)] == [17, 6, 5]
        assert [each.order("bob", order_id).quantity for order_id in (4, 5)] == [4, 8]


def test_a_quantity_that_an_earlier_release_did_not_store_is_not_guessed(desk):
    desk.hosted.set_rules(2)
    desk.accept("ann", buy(17, 100))
    desk.accept("bob", sell(4, 100))
    desk.accept("ann", Cancel(0, 1))
    desk.hosted.set_rules(3)
    assert (desk.order("ann", 1).quantity, desk.order("bob", 2).quantity) == (None, 4)


def test_the_last_hundred_finished_orders_are_remembered(desk):
    desk.accept("ann", *[buy(1)] * 150)
    assert desk.order("ann", 51).reason == "unfilled"
    assert refusal_code(desk, requests.GetOrder(0, 50), "ann") == "unknown_order"


def test_the_last_thousand_trades_and_six_hundred_candles_are_kept(desk):
    for second in range(1, 1101):
        desk.advance(second * SECOND_US)
        desk.trade(1, second)
    assert [each.price for each in desk.trades()] == list(range(101, 1101))
    assert [each.price for each in desk.ask(requests.GetTrades(0, "DEMO", 2)).trades] == [
        1099,
        1100,
    ]
    seconds = desk.ask(requests.GetCandles(0, "DEMO", 1)).candles
    assert [each.close for each in seconds] == list(range(501, 1101))
    minute = desk.ask(requests.GetCandles(0, "DEMO", 60)).candles[1]
    assert minute == Candle(60 * SECOND_US, 60, 119, 60, 119, "60", "53.70", 60)


def test_statistics_count_only_what_the_book_shows(desk):
    desk.trade(1, 100)
    desk.trade(2, 101)
    desk.accept("ann", buy(9, 99, display=2), sell(3, 105), sell(7, stop=90))
    day = Candle(0, 100, 101, 100, 101, "3", "3.02", 2)
    assert desk.statistics() == Statistics(
        "DEMO", "continuous", 7, 2, 2, "3", "3.02", "1.006667", "2", "3", 99, 105, 101, day
    )


def test_a_long_answer_comes_in_parts_that_add_up(desk):
    desk.accept("ann", sell(1, 9000), *(buy(1, price) for price in range(1, 2002)))
    for request in (requests.GetDepth(0, "DEMO"), requests.GetOpenOrders(0)):
        assert [part.last for part in desk.engine.query(request, "ann")] == [False, False, True]
    assert [len(side) for side in desk.depth()] == [2001, 1]
    assert desk.ask(requests.GetDepth(0, "DEMO", 1)).bids == [(2001, 1, 1)]


def test_only_the_operator_sees_other_accounts_and_a_hidden_leaderboard(desk):
    desk.operate(ShowLeaderboard(0, False))
    for request, code in [
        (requests.GetBalance(0, "bob"), "forbidden"),
        (requests.GetAccounts(0), "forbidden"),
        (requests.GetLeaderboard(0), "hidden"),
    ]:
        assert refusal_code(desk, request, "ann") == code
        assert desk.engine.query(request, OPERATOR)[-1].last
    assert refusal_code(desk, requests.GetOpenOrders(0)) == "unauthorized"
    assert desk.refusal("ann", ShowLeaderboard(0, True)).code == "forbidden"


@pytest.mark.parametrize("name", ["", "_ann", ".ann", "a b", "ann\n", "a" * 65])
def test_a_malformed_account_name_is_refused(desk, name):
    assert desk.refusal(OPERATOR, AddAccount(0, name)).code == "bad_value"
