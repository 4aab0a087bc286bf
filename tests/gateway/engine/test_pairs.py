"""Assets that instruments share, and sizes at their bounds."""

import pytest

from gateway.engine import Engine
from protocol.commands import (
    AddAccount,
    AddInstrument,
    ChangeAccount,
    Modify,
    SetFees,
    SetLimit,
    Transfer,
)
from tests.support.orders import OPERATOR, TRADERS, Desk, buy, sell


def desk_with(*commands, cash_decimals=8):
    engine = Engine("USD", cash_decimals)
    for name in (OPERATOR, *TRADERS):
        engine.administer(AddAccount(0, name, role="operator"))
    for command in commands:
        engine.administer(command)
    return Desk(engine)


@pytest.fixture
def desk():
    return desk_with(
        AddInstrument(0, "BTC-USD", 0, 2, base="BTC"),
        AddInstrument(0, "ETH-BTC", 3, 1, base="ETH", quote="BTC"),
        ChangeAccount(0, "ann", funded=True),
        Transfer(0, "ann", "BTC", "1"),
    )


def assets(desk, account):
    return {each.asset: (each.total, each.held) for each in desk.balance(account).assets}


def test_one_balance_backs_orders_in_every_pair(desk):
    desk.accept("ann", sell(60, 50_000, symbol="BTC-USD"), buy(60, 50, symbol="ETH-BTC"))
    assert assets(desk, "ann")["BTC"] == ("1.00", "0.90")
    refusal = desk.refusal("ann", buy(21, 50, symbol="ETH-BTC"))
    assert refusal.text == "the order needs 0.105 BTC and 0.10 is available"


def test_a_pair_settles_and_charges_in_its_quote_and_profit_is_in_the_currency(desk):
    desk.operate(SetFees(0, "ETH-BTC", 0, 10_000))
    desk.accept("cat", sell(1, 40_000, symbol="BTC-USD"), buy(1, symbol="BTC-USD", stp="allow"))
    desk.accept("bob", sell(100, 50, symbol="ETH-BTC"))
    assert desk.accept("ann", buy(100, symbol="ETH-BTC"))[1].fee == "0.005"
    held = {"USD": ("0.00", "0.00"), "BTC": ("0.495", "0.00"), "ETH": ("10.0", "0.0")}
    assert assets(desk, "ann") == held
    assert (desk.balance("ann").fees, desk.balance("ann").profit) == ("200.00", "-200.00")
    desk.accept("cat", sell(1, 60, symbol="ETH-BTC"))
    desk.accept("bob", buy(1, symbol="ETH-BTC"))
    assert desk.balance("ann").profit == "3800.00"


def test_what_was_traded_before_any_price_counts_once_there_is_one(desk):
    desk.accept("bob", sell(100, 50, symbol="ETH-BTC"))
    desk.accept("ann", buy(100, symbol="ETH-BTC"), sell(100, 60, symbol="ETH-BTC"))
    desk.accept("bob", buy(100, symbol="ETH-BTC"))
    assert desk.balance("ann").profit == "0.00"
    desk.accept("cat", sell(1, 40_000, symbol="BTC-USD"), buy(1, symbol="BTC-USD", stp="allow"))
    assert [desk.balance(name).profit for name in ("ann", "bob")] == ["4000.00", "-4000.00"]


def test_a_symbol_stands_for_its_base_as_it_did_for_its_stock(desk):
    desk.operate(Transfer(0, "ann", "BTC-USD", "2"))
    assert [(each.symbol, each.quantity) for each in desk.balance("ann").holdings] == [
        ("BTC-USD", "3.00")
    ]


def test_a_value_limit_is_in_the_currency_unless_it_is_set_on_the_symbol(desk):
    desk.accept("cat", sell(1, 40_000, symbol="BTC-USD"), buy(1, symbol="BTC-USD", stp="allow"))
    desk.operate(SetLimit(0, "order_value", "1000"))
    order = buy(10, 50, symbol="ETH-BTC")
    assert desk.refusal("bob", order).text.endswith("limit is 1000 and this order makes it 2000")
    desk.operate(SetLimit(0, "order_value", "0.01", symbol="ETH-BTC"))
    assert desk.refusal("bob", order).text.endswith("limit is 0.01 and this order makes it 0.05")


@pytest.mark.parametrize(
    ("symbol", "base", "quote", "text"),
    [
        ("X", "USD", "", "the base and the quote are both USD"),
        ("X", "eth", "", "asset 'eth' must be"),
        ("X", "", "ETH-BTC", "ETH-BTC is a pair, not an asset"),
        ("ETH", "BTC", "", "ETH is an asset, not a pair"),
    ],
)
def test_a_name_is_an_asset_or_a_pair_and_never_both(desk, symbol, base, quote, text):
    refusal = desk.refusal(OPERATOR, AddInstrument(0, symbol, 0, 0, base=base, quote=quote))
    assert refusal.text.startswith(text)


def test_one_account_cannot_fill_a_side_so_that_others_are_shut_out():
    desk = Desk()
    desk.accept("ann", buy(9 * 10**15, 1))
    for command in (
        buy(1, 1),
        Modify(0, 1, 9 * 10**15 + 1),
        buy(1, stop=5),
        buy(1, stop=5, tif="ioc"),
    ):
        assert desk.refusal("ann", command).code == "bad_quantity"
    assert desk.refusal("bob", buy(10**9 + 1, 1)).code == "bad_quantity"
    desk.accept("bob", buy(10**9, 2), sell(10**15, 3))


@pytest.mark.parametrize("price", [100, None])
def test_a_funded_buy_needs_only_the_fee_on_its_whole_value_however_it_is_split(price):
    desk = desk_with(
        AddInstrument(0, "DEMO", 8, 0),
        SetFees(0, "DEMO", -1000, 1000),
        ChangeAccount(0, "ann", funded=True),
        Transfer(0, "ann", "USD", "0.00010010"),
    )
    desk.accept("bob", *[sell(1, 100)] * 100)
    assert desk.accept("ann", buy(100, price))[-1].open == 0
    assert (desk.balance("ann").cash, desk.balance("ann").fees) == ("0.00", "0.0000001")
