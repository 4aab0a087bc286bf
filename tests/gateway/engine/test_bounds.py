"""No field value breaks the engine, or a message that it must send later."""

from itertools import pairwise
from random import Random
from typing import Annotated, Literal, get_args, get_origin

import pytest
from msgspec import Struct, msgpack, structs

from gateway.engine import Engine
from protocol import commands, requests
from protocol.codec import encode
from protocol.framing import MAX_OUTBOUND_BYTES
from protocol.reports import Rejected
from protocol.values import MAX_INTEGER, MAX_PRICE, MAX_QUANTITY
from tests.gateway.engine.flow import seeds
from tests.support.orders import OPERATOR, TRADERS, Desk, buy, sell

INTEGERS = [-(2**63), -1, 0, 1, 1, 2, 100, 10**6, MAX_QUANTITY, MAX_PRICE, MAX_INTEGER, 2**64 - 1]
ODD_TEXTS = ["", " ", "\0", "é" * 64, "x" * 5000, "\ud800", "USD", "NEW", "a" * 64, "1e9", "NaN"]
NUMBERS = ["0", "-0", "1", "-1", ".5", "0.001", " 7 ", "9" * 40, "-" + "9" * 40, "9" * 5000, "٣"]
USUAL = {
    "symbol": ["DEMO", "DEMO", "DEMO", "NEW"],
    "account": TRADERS,
    "asset": ["USD", "DEMO"],
    "client_id": [""],
    "token_hash": ["", "a" * 64],
    **dict.fromkeys(["amount", "value"], NUMBERS),
    **dict.fromkeys(["price_decimals", "quantity_decimals"], (0, 1)),
    **dict.fromkeys(["order", "quantity", "price", "tick", "lot"], (1, 2, 3, MAX_QUANTITY)),
}


def any_value(random, kind, name=""):
    """Any that the type allows, with a liking for the edges."""
    if get_origin(kind) is Literal:
        return random.choice(get_args(kind))
    if get_origin(kind) is Annotated:
        return any_value(random, get_args(kind)[0], name)
    if get_args(kind):
        return any_value(random, random.choice(get_args(kind)), name)
    if issubclass(kind, Struct):
        fields = [each for each in structs.fields(kind) if each.required or random.random() < 0.6]
        return kind(**{each.name: any_value(random, each.type, each.name) for each in fields})
    if name == "number":
        return 0  # The gateway checks it before the engine sees it.
    usual = [each for each in USUAL.get(name, ()) if type(each) is kind]
    if usual and random.random() < 0.75:
        return random.choice(usual)
    return random.choice({int: INTEGERS, str: ODD_TEXTS, bool: [False, True]}.get(kind, [None]))


def integers_in(value):
    if isinstance(value, list):
        return [number for each in value for number in integers_in(each)]
    return [value] if isinstance(value, int) else []


def assert_sendable(messages):
    for message in messages:
        body = encode([message])
        assert len(body) <= MAX_OUTBOUND_BYTES
        assert all(abs(number) <= MAX_INTEGER for number in integers_in(msgpack.decode(body)))


def assert_all_can_be_told(desk):
    market = [requests.GetDepth, requests.GetTrades, requests.GetStatistics, requests.GetCandles]
    venue = [requests.GetInstruments, requests.GetLeaderboard, requests.GetAccounts]
    for request in [kind(0, "DEMO") for kind in market] + [kind(0) for kind in venue]:
        assert_sendable(desk.engine.query(request, OPERATOR))
    for name in TRADERS:
        assert_sendable(desk.engine.query(requests.GetOpenOrders(0), name))
    image, restored = desk.hosted.capture(), Engine()
    restored._hosted.restore(image)
    assert encode(restored._hosted.capture()) == encode(image)


def test_any_command_with_any_values_is_carried_out_or_refused():
    kinds = get_args(commands.AnyCommand)
    accepted = set()
    for seed in seeds(25):
        random, desk = Random(seed), Desk()
        for name in TRADERS:
            desk.accept(name, buy(1, 1))
        for _ in range(300):
            command = any_value(
                random, random.choice([*kinds, *[commands.Submit, commands.Modify] * 6])
            )
            trades = isinstance(command, commands.TradingCommand)
            answer = desk.send(random.choice(TRADERS) if trades else OPERATOR, command)[0]
            assert_sendable(each for reports in desk.reports.values() for each in reports)
            if not isinstance(answer, Rejected):
                accepted.add(type(command))
        assert_all_can_be_told(desk)
    assert accepted == set(kinds)


def test_the_largest_trades_keep_every_cent():
    desk = Desk()
    desk.operate(commands.SetFees(0, "DEMO", 0, 100_000))
    for _ in range(20):
        desk.trade(9 * 10**15, MAX_PRICE, buyer="ann", seller="bob")
        assert_sendable(desk.reports["ann"])
    assert desk.balance("ann").cash == f"-198{'0' * 28}.00"
    assert_all_can_be_told(desk)


def test_an_asset_is_priced_through_eight_instruments_at_most():
    desk = Desk()
    assets = ["USD", *(f"A{number}" for number in range(300))]
    for quote, base in pairwise(assets):
        listing = commands.AddInstrument(0, f"{base}-{quote}", 0, 0, base=base, quote=quote)
        desk.operate(listing, commands.SetMark(0, listing.symbol, MAX_PRICE))
    for asset in (assets[8], assets[9], assets[-1]):
        desk.operate(commands.Transfer(0, "ann", asset, "1"))
    desk.operate(commands.SetMark(0, "A0-USD", 2 * 10**14))
    assert desk.balance("ann").profit == f"-8{'0' * 119}.00"
    assert_all_can_be_told(desk)


def test_a_frame_of_the_longest_reports_fits():
    desk, wide = Desk(), "\U00020000"
    desk.engine.administer(commands.AddAccount(0, wide * 64, role="operator"))
    for command in (
        buy(0, 100, client_id=wide * 64, tif="ioc", spend="1.".ljust(100, "\u3000")),
        buy(1, 100, tif=wide * 120),
        commands.Transfer(0, wide * 64, "USD", wide * 100),
        commands.AddAccount(0, "new", label=wide * 101),
    ):
        desk.engine.execute(wide * 64, [command] * 1000)
        assert max(map(len, desk.engine.take_frames()[wide * 64])) < MAX_OUTBOUND_BYTES


def test_an_account_has_only_so_many_limits():
    desk, name = Desk(Engine("USD", 2)), "\U00020000" * 64
    desk.engine.administer(commands.AddAccount(0, name, role="operator"))
    symbols = [f"{number:016}" for number in range(1000)]
    desk.accept(name, *(commands.AddInstrument(0, symbol, 2, 0) for symbol in symbols))
    limits = [
        commands.SetLimit(0, limit, "9" * 40, owner, symbol)
        for owner in ("", name)
        for limit in ("order_quantity", "order_value", "position", "collar_percent")
        for symbol in symbols
    ]
    answers = desk.send(name, *limits)
    desk.accept(name, *(commands.Transfer(0, name, symbol, "9" * 40) for symbol in symbols))
    assert_sendable(desk.engine.query(requests.GetBalance(0), name))
    refusals = {each.text for each in answers if isinstance(each, Rejected)}
    assert refusals == {"an account may have 1000 limits of its own"}
    desk.accept(name, limits[4000])  # Changing one that it has takes no more room.


@pytest.mark.parametrize("client_id", ["x" * 65, "\ud800"], ids=["long", "half a character"])
def test_a_client_id_that_no_report_could_carry_is_refused(client_id):
    assert Desk().refusal("ann", buy(1, 100, client_id=client_id)).code == "bad_client_id"


def test_an_account_and_the_venue_each_hold_only_so_many_orders():
    desk = Desk()
    desk.hosted.set_bounds(accounts=10, account_orders=2, open_orders=3)
    desk.accept("ann", buy(1, 100), sell(1, stop=90))
    assert desk.refusal("ann", buy(1, 100)).text == "an account may have 2 open orders"
    desk.accept("bob", buy(1, 100))
    assert desk.refusal("bob", buy(1, 100)).code == "too_many_orders"
    desk.accept("bob", commands.Cancel(0, 3), buy(1, 100))
