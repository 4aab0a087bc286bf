"""Cash, positions, holds, fees and profit."""

from collections import Counter
from decimal import Decimal
from itertools import product

import pytest

from protocol.commands import (
    Cancel,
    CancelAll,
    ChangeAccount,
    Modify,
    SetBreaker,
    SetFees,
    Transfer,
)
from protocol.reports import Done, Fill
from protocol.requests import GetLeaderboard
from tests.gateway.engine.flow import LISTINGS, Flow, seeds
from tests.support.orders import OPERATOR, TRADERS, Desk, buy, sell


def test_every_asset_is_conserved_and_a_funded_account_is_always_covered():
    """All that was deposited is in an account, or went to the venue as fees."""
    traded = set()
    for seed in seeds(30):
        flow, expected = Flow(seed, with_money=True), Counter()
        for step in flow.run(300):
            reports = [each for own in flow.desk.reports.values() for each in own]
            if isinstance(step.command, Transfer) and isinstance(reports[0], Done):
                listing = LISTINGS.get(step.command.asset)
                asset = (listing and listing.base) or step.command.asset
                expected[asset] += Decimal(step.command.amount)
            for fill in (each for each in reports if isinstance(each, Fill)):
                expected[LISTINGS[fill.symbol].quote or "USD"] -= Decimal(fill.fee)
                traded.add((fill.symbol, fill.liquidity))
            assert checked_totals(flow.desk) == expected, (seed, step)
        for name in TRADERS:
            flow.desk.send(name, CancelAll(0))
            assert not any(Decimal(each.held) for each in flow.desk.balance(name).assets), seed
    assert traded == set(product(LISTINGS, ("maker", "taker", "auction")))


def checked_totals(desk):
    totals = Counter()
    for balance in map(desk.balance, TRADERS):
        for each in balance.assets:
            totals[each.asset] += Decimal(each.total)
            assert 0 <= Decimal(each.held) <= (Decimal(each.total) if balance.funded else 0), (
                balance
            )
    return totals


@pytest.fixture
def desk():
    """Ann is funded, with 100.00 and 10 shares."""
    desk = Desk()
    desk.operate(ChangeAccount(0, "ann", funded=True))
    desk.operate(Transfer(0, "ann", "USD", "100"), Transfer(0, "ann", "DEMO", "10"))
    return desk


def test_a_fee_rounds_up_and_a_rebate_towards_zero(desk):
    desk.operate(SetFees(0, "DEMO", -1900, 2100))
    desk.trade(1, 1000, buyer="bob", seller="cat")
    assert (desk.balance("bob").fees, desk.balance("cat").fees) == ("0.03", "-0.01")


def test_both_sides_of_an_auction_pay_the_takers_fee(desk):
    desk.operate(SetFees(0, "DEMO", -1000, 2000))
    desk.change_phase("auction")
    desk.trade(1, 1000, buyer="bob", seller="cat")
    desk.change_phase("uncross")
    assert (desk.balance("bob").fees, desk.balance("cat").fees) == ("0.02", "0.02")


def test_a_better_price_a_reduction_and_a_cancel_each_release_cash(desk):
    desk.accept("bob", sell(2, 500))
    desk.accept("ann", buy(10, 1000, client_id="bid"))
    assert (desk.balance("ann").cash, desk.balance("ann").held) == ("90.00", "80.00")
    desk.accept("ann", Modify(0, "bid", 3))
    assert desk.balance("ann").held == "30.00"
    desk.accept("ann", Cancel(0, "bid"))
    assert desk.balance("ann").held == "0.00"


def test_a_market_buy_is_priced_by_the_levels_it_would_sweep(desk):
    desk.accept("bob", sell(5, 1000), sell(9, 2500, display=1))
    text = desk.refusal("ann", buy(8)).text
    assert text == "the order needs 125.00 USD and 100.00 is available"
    desk.accept("ann", buy(7))
    assert desk.balance("ann").cash == "0.00"


def test_a_funded_market_buy_is_refused_in_a_call(desk):
    desk.change_phase("auction")
    assert desk.refusal("ann", buy(1)).code == "insufficient_funds"


def test_a_funded_market_buy_does_not_wait_in_the_call_that_it_starts(desk):
    desk.trade(1, 1000)
    desk.operate(SetBreaker(0, "DEMO", 10_000, 5))
    desk.accept("bob", sell(1, 2000))
    assert desk.accept("ann", buy(1))[-1].reason == "insufficient_funds"


def test_a_stop_that_fires_into_prices_beyond_the_cash_is_cancelled(desk):
    desk.accept("ann", buy(10, stop=1000))
    assert desk.balance("ann").held == "100.00"
    desk.accept("bob", sell(10, 1001))
    desk.trade(1, 1000)
    assert desk.reports["ann"][-1].reason == "insufficient_funds"
    assert (desk.balance("ann").cash, desk.balance("ann").held) == ("100.00", "0.00")


def test_higher_fees_cancel_the_newest_orders_that_are_no_longer_covered(desk):
    desk.accept("ann", buy(5, 1000), buy(4, 1000), buy(1, 1000), sell(1, 2000))
    desk.operate(SetFees(0, "DEMO", 0, 1000))
    assert [(each.order_id, each.reason) for each in desk.reports["ann"]] == [
        (3, "insufficient_funds")
    ]


@pytest.mark.parametrize(("asset", "free"), [("USD", 40), ("DEMO", 3)])
def test_only_what_no_order_holds_can_be_withdrawn(desk, asset, free):
    desk.accept("ann", buy(6, 1000), sell(7, 2000))
    too_much = Transfer(0, "ann", asset, str(-free - 1))
    assert desk.refusal(OPERATOR, too_much).code == "insufficient_funds"
    desk.operate(Transfer(0, "ann", asset, str(-free)))


def test_an_account_in_debt_cannot_become_funded(desk):
    desk.trade(1, 1000, buyer="bob", seller="cat")
    for name in ("bob", "cat"):
        assert "owes" in desk.refusal(OPERATOR, ChangeAccount(0, name, funded=True)).text


def test_profit_is_realised_by_average_cost_and_marked_at_the_last_trade(desk):
    def profit():
        [holding] = desk.balance("bob").holdings
        return holding.quantity, holding.realised, holding.unrealised

    desk.trade(10, 1000, buyer="bob")
    desk.trade(10, 1200, buyer="bob")
    assert profit() == ("20", "0.00", "20.00")
    desk.trade(5, 1500, seller="bob")
    assert profit() == ("15", "20.00", "60.00")
    desk.trade(20, 1000, seller="bob")
    desk.trade(1, 900)
    assert profit() == ("-5", "5.00", "5.00")
    standings = desk.ask(GetLeaderboard(0)).standings
    assert [(each.account, each.profit) for each in standings] == [
        ("bob", "10.00"),
        ("ann", "-10.00"),
        ("cat", "-10.00"),
    ]
