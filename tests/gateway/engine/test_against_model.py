"""The engine's every report, book and balance against the naive model's."""

from collections import Counter
from fractions import Fraction
from typing import get_args

from msgspec.structs import replace

from protocol.commands import StatedTerms
from protocol.reports import Accepted, Cancelled, Rejected
from protocol.values import LimitName
from tests.gateway.engine.flow import LISTINGS, Flow, seeds
from tests.gateway.engine.naive import checks
from tests.gateway.engine.naive.accounts import CENT, CURRENCY
from tests.gateway.engine.naive.venue import NaiveVenue
from tests.support.orders import TRADERS

REJECTIONS = """bad_expiry bad_price bad_quantity bad_terms closed duplicate_client_id halted
    no_liquidity stop_reached suspended too_many_peaks unknown_order unknown_symbol would_trade
    wrong_phase bad_value insufficient_funds risk_limit"""
FEATURES = {
    *(f"rejected: {code}" for code in REJECTIONS.split()),
    *(f"cancelled: {why}" for why in ("requested", "unfilled", "killed", "expired", "suspended")),
    *("cancel_taker", "cancel_maker", "cancel_both", "decrement", "allow"),
    *("fok filled", "market-to-limit filled", "market order crossed", "cancel-all", "cascade"),
    *("day order expired", "good-till-date expired", "breaker", "timed call ended"),
    *(
        f"{turn} in {phase}"
        for turn in ("stop fired", "stop-limit fired", "refill", "modify afresh", "modify in place")
        for phase in ("continuous", "call")
    ),
    *("modify in place in halted", "modify in place in closed"),
    *(f"{act} from {phase}" for act in ("halt", "close") for phase in ("continuous", "call")),
    *(f"{act} from {phase}" for act in ("resume", "auction") for phase in ("halted", "closed")),
    *("auction from continuous", "uncross from call", "close from halted", "halt from closed"),
    *("scheduled call", "scheduled continuous", "scheduled closed"),
    *(f"{name} broken" for name in get_args(LimitName)),
    *("risk_limit when judged again", "insufficient_funds when judged again", "no longer covered"),
    *("limit order by amount", "market order by amount", "trailing stop fired", "shared pro rata"),
    *(f"{state} partner cancelled as oco" for state in ("waiting", "accepted")),
    *("waiting partner cancelled as requested", "partner shrunk", "full side", "fee lowered"),
}
ROUND_FEATURES = {
    *("cancelled: new_round", "round clock ran out", "forbidden", "own crossing cancelled"),
    "mark apart from the auction's price",
}


def assert_same_reports(actual, expected, where):
    for account, reports in expected.items():
        answer, given = reports[0], actual.get(account, [None])[0]
        if type(answer) is type(given) is Rejected and given.code in answer.code:
            reports[0] = replace(answer, code=given.code, text=given.text)
    for report in (each for reports in actual.values() for each in reports):
        if type(report) is Accepted:
            report.terms = report.terms or StatedTerms()
    assert actual == expected, where


def assert_same_books(desk, model, symbols, where):
    for symbol in symbols:
        market = model.markets[symbol]
        assert desk.depth(symbol) == (market.depth("buy"), market.depth("sell")), where
        assert desk.statistics(symbol).phase == market.public_phase, where


def assert_same_orders(desk, model, where):
    for account in TRADERS:
        listed = desk.open_orders(account)
        assert [(o.order_id, o.price, o.open, o.filled, o.state) for o in listed] == [
            (o.id, o.price, o.open, o.filled, o.state) for o in model.orders_of(account)
        ], where


def assert_same_balances(desk, model, where):
    for name in TRADERS:
        account = model.accounts[name]
        balance, held = desk.balance(name), checks.held(model, name)
        expected = {asset: [account.owned[asset], held[asset]] for asset in account.owned}
        given = {each.asset: numbers(each.total, each.held) for each in balance.assets}
        assert without_zeros(given) == without_zeros(expected), where
        expected = [account.owned[CURRENCY], held[CURRENCY], account.fees]
        assert numbers(balance.cash, balance.held, balance.fees) == expected, where
        assert_same_profit(balance, model, account, where)


def assert_same_profit(balance, model, account, where):
    prices = model.prices()
    error = abs(Fraction(balance.profit) - account.profit(prices))
    if account.traded_unpriced:
        assert error <= 50 * CENT, where  # Its deposits and its gains are rounded apart.
        return
    assert error == 0, where
    expected = {
        asset: [each.quantity, each.realised, prices.worth(asset, each.quantity) - each.cost]
        for asset, each in account.positions.items()
    }
    bases = {symbol: market.base for symbol, market in model.markets.items()}
    given = {
        bases.get(each.symbol, each.symbol): numbers(each.quantity, each.realised, each.unrealised)
        for each in balance.holdings
    }
    assert without_zeros(given) == without_zeros(expected), where


def numbers(*texts):
    return [Fraction(each) for each in texts]


def without_zeros(rows):
    return {name: row for name, row in rows.items() if any(row)}


def compare(seed, with_rounds=False):
    """Which features the seed reached."""
    flow = Flow(seed, with_money=seed % 2, with_rounds=with_rounds)
    model = NaiveVenue(LISTINGS.values())
    for index, step in enumerate(flow.run(300)):
        where = f"seed {seed}, step {index}: {step}"
        step.take(model)
        assert_same_reports(flow.desk.reports, model.take_reports(), where)
        assert_same_books(flow.desk, model, set(flow.symbols), where)
        if index % 20 == 19:
            assert_same_orders(flow.desk, model, where)
            assert_same_balances(flow.desk, model, where)
        for report in (each for reports in flow.desk.reports.values() for each in reports):
            if isinstance(report, Rejected):
                model.reached[f"rejected: {report.code}"] += 1
            elif isinstance(report, Cancelled):
                model.reached[f"cancelled: {report.reason}"] += 1
    return model.reached


def test_the_engine_agrees_with_the_model_on_flows_that_reach_every_feature():
    reached = sum(map(compare, seeds(100)), Counter())
    assert {feature for feature in FEATURES if not reached[feature]} == set()


def test_it_agrees_through_marks_and_rounds():
    reached = sum((compare(seed, with_rounds=True) for seed in seeds(30)), Counter())
    assert {feature for feature in ROUND_FEATURES if not reached[feature]} == set()
