"""Cash, positions, holds, fees and profit."""

from collections import Counter
from decimal import Decimal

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
from protocol.reports import Cancelled, Done, Fill, Rejected
from protocol.requests import GetInstruments, GetLeaderboard
from tests.gateway.engine.flow import STEPS, Flow, seeds
from tests.support.orders import OPERATOR, TRADERS, Desk, buy, sell


class Audit:
    """Keeps its own accounts from the reports, and holds the engine's balances against them."""

    def __init__(self, desk):
        self.desk = desk
        self.deposited = Counter()
        self.owned = {name: Counter() for name in TRADERS}
        self.transfers = {name: [] for name in TRADERS}  # Asset, amount and its price then.
        self.first_prices, self.prices = {"USD": 1}, {"USD": 1}

    def follow(self, command):
        if isinstance(command, Transfer) and isinstance(self.desk.reports[OPERATOR][0], Done):
            asset, amount = command.asset, Decimal(command.amount)
            self.deposited[asset] += amount
            self.owned[command.account][asset] += amount
            self.transfers[command.account].append((asset, amount, self.prices.get(asset)))
        reports = self.desk.reports.items()
        fills = [(name, each) for name, own in reports for each in own if isinstance(each, Fill)]
        for name, fill in sorted(fills, key=lambda pair: pair[1].trade_id):
            price = self.prices[fill.symbol] = Decimal(fill.price) / 100
            self.first_prices.setdefault(fill.symbol, price)
            bought = fill.quantity if fill.side == "buy" else -fill.quantity
            self.owned[name][fill.symbol] += bought
            self.owned[name]["USD"] -= bought * price + Decimal(fill.fee)
            assert min(self.owned[name].values()) >= 0 or not self.desk.balance(name).funded

    def check(self):
        totals = Counter()
        for name in TRADERS:
            balance = self.desk.balance(name)
            owned = Counter({each.symbol: Decimal(each.quantity) for each in balance.holdings})
            owned["USD"] = Decimal(balance.cash)
            assert owned == self.owned[name]
            assert Decimal(balance.profit) == self.worth(name) - self.put_in(name)
            self.check_holds(balance)
            totals.update(owned)
            totals["USD"] += Decimal(balance.fees)
        assert totals == self.deposited

    def worth(self, name):
        return sum(self.prices.get(asset, 0) * each for asset, each in self.owned[name].items())

    def put_in(self, name):
        return sum(
            amount * (price or self.first_prices.get(asset, 0))
            for asset, amount, price in self.transfers[name]
        )

    def check_holds(self, balance):
        orders = self.desk.open_orders(balance.account) if balance.funded else []
        instruments = {each.symbol: each for each in self.desk.ask(GetInstruments(0)).instruments}
        cents, selling = 0, Counter()
        for order in orders:
            if order.side == "sell":
                selling[order.symbol] += order.open
                continue
            listed = instruments[order.symbol]
            value = (order.price or order.stop) * order.open
            fee = -(-value * max(listed.maker_ppm, listed.taker_ppm) // 10**6)
            cents += value + fee
        assert Decimal(balance.held) * 100 == cents
        assert Counter({each.symbol: int(each.held) for each in balance.holdings}) == selling
        if balance.funded:
            owned = self.owned[balance.account]
            assert cents <= owned["USD"] * 100
            assert all(selling[symbol] <= owned[symbol] for symbol in STEPS)


def test_money_and_stock_are_conserved_and_a_funded_account_is_always_covered():
    reached = set()
    for seed in seeds(40):
        flow = Flow(seed, with_money=True)
        audit = Audit(flow.desk)
        for step in flow.run(300):
            audit.follow(step.command)
            audit.check()
            reached |= set(turns(flow.desk, step))
        for name in TRADERS:
            flow.desk.send(name, CancelAll(0))
            balance = flow.desk.balance(name)
            assert {Decimal(each.held) for each in (balance, *balance.holdings)} == {0}, seed
    assert reached >= {
        *(("refused", kind) for kind in ("Submit", "Modify", "Transfer")),
        *(("cancelled", kind) for kind in ("Submit", "SetFees", "ChangeAccount")),
        *(("filled", liquidity) for liquidity in ("maker", "taker", "auction")),
    }


def turns(desk, step):
    for name, reports in desk.reports.items():
        for report in reports:
            if isinstance(report, Rejected) and report.code == "insufficient_funds":
                yield "refused", type(step.command).__name__
            elif isinstance(report, Cancelled) and report.reason == "insufficient_funds":
                yield "cancelled", type(step.command).__name__
            elif isinstance(report, Fill) and desk.balance(name).funded:
                yield "filled", report.liquidity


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
