from random import Random

import pytest

from gateway.engine import Engine, Refused
from protocol.commands import AddAccount, AddInstrument, Cancel, Modify, Submit
from protocol.reports import Accepted, Fill, Triggered
from tests.support.orders import Desk, buy, sell


@pytest.fixture
def desk():
    return Desk()


def test_the_engine_trades_as_a_library_with_no_server():
    engine = Engine()
    for command in (AddInstrument(0, "DEMO", 2, 0), AddAccount(0, "ann"), AddAccount(0, "bob")):
        engine.administer(command)
    engine.advance(7)
    engine.execute("ann", [Submit(1, "DEMO", "sell", 10, 10050)])
    engine.execute("bob", [Submit(1, "DEMO", "buy", 4, 10100)])
    assert engine.take_reports() == {
        "ann": [
            Accepted(1, 7, 1, 0, 1, "", "DEMO", "sell", 10, 10050),
            Fill(2, 7, 1, "", "DEMO", "sell", 1, 2, 10050, 4, "maker", 4, 6, "0.00"),
        ],
        "bob": [
            Accepted(1, 7, 1, 1, 2, "", "DEMO", "buy", 4, 10100),
            Fill(2, 7, 2, "", "DEMO", "buy", 1, 1, 10050, 4, "taker", 4, 0, "0.00"),
        ],
    }
    assert engine.take_reports() == {}
    with pytest.raises(Refused, match="already exists"):
        engine.administer(AddAccount(0, "ann"))


def test_ten_thousand_stops_fire_one_another(desk):
    desk.accept("bob", *(sell(1, price) for price in range(1, 10_002)))
    desk.accept("ann", *(buy(1, stop=price) for price in range(1, 10_001)))
    desk.accept("cat", buy(1))
    fired = [each.order_id for each in desk.reports["ann"] if isinstance(each, Triggered)]
    assert fired == list(range(10_002, 20_002))
    assert desk.depth() == ([], [])


def test_levels_stay_in_order_while_thousands_come_and_go(desk):
    random, bids = Random(0), {}
    for step in range(6000):
        if len(bids) > random.randint(0, 200):
            price = max(bids) if step % 3 == 0 else random.choice(list(bids))
            desk.accept("ann", Cancel(0, bids.pop(price)))
        elif (price := random.randint(1, 1500)) not in bids:
            bids[price] = desk.accept("ann", buy(1, price))[0].order_id
        if step % 10 == 0:
            assert desk.depth()[0] == [(price, 1, 1) for price in sorted(bids, reverse=True)]


def test_an_iceberg_has_at_most_a_thousand_peaks(desk):
    assert desk.refusal("ann", sell(2001, 100, display=2)).code == "too_many_peaks"
    desk.accept("ann", sell(2000, 100, display=2))
    assert desk.refusal("ann", Modify(0, 1, 2001)).code == "too_many_peaks"
    assert desk.accept("bob", buy(2000))[0].follows == 1000


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (buy(5, display=1), "an iceberg needs a limit price"),
        (buy(5, 90, display=1, tif="ioc"), "an iceberg must be able to rest"),
        (buy(5, 90, display=6), "display is larger than the quantity"),
        (buy(5, post_only=True), "a post-only order needs a limit price"),
        (buy(5, 90, post_only=True, tif="fok"), "a post-only order must be able to rest"),
        (buy(5, 90, post_only=True, stop=95), "a stop order cannot be post-only"),
        (buy(5, 90, to_limit=True), "has no price of its own"),
        (buy(5, to_limit=True, stop=95), "a stop order cannot be market-to-limit"),
        (buy(5, to_limit=True, post_only=True), "always trades"),
        (buy(5, 90, expires=9, tif="day"), "cannot also be day"),
        (buy(5, expires=9), "a market order never rests"),
        (buy(5, tif="day"), "a market order never rests"),
    ],
)
def test_a_combination_that_makes_no_sense_is_refused_with_the_reason(desk, command, reason):
    refusal = desk.refusal("ann", command)
    assert refusal.code == "bad_terms"
    assert reason in refusal.text


@pytest.mark.parametrize("command", [Cancel(0, 1), Cancel(0, "bid"), Modify(0, 1, 0)])
def test_anothers_order_is_refused_just_as_an_unknown_one_is(desk, command):
    unknown = desk.refusal("bob", command)
    desk.accept("ann", buy(1, 100, client_id="bid"))
    refusal = desk.refusal("bob", command)
    assert (refusal.code, refusal.text) == ("unknown_order", unknown.text)


def test_client_ids_are_found_while_thousands_come_and_go():
    rng, desk, open_ids = Random(1), Desk(), {}
    names = [*map(str, range(1500)), *(f"{n:064}" for n in range(300)), "é", "𝄞" * 64]
    for cancel_odds in (0.1, 0.5, 1, 0.5):
        for _ in range(12):
            chosen = rng.sample(names, 250)
            commands = [
                Cancel(1, name) if rng.random() < cancel_odds else buy(1, 100, client_id=name)
                for name in chosen
            ]
            desk.engine.execute("ann", commands)
            answers = desk.engine.take_reports()["ann"]
            for name, command, answer in zip(chosen, commands, answers, strict=True):
                if isinstance(command, Cancel):
                    assert getattr(answer, "order_id", None) == open_ids.pop(name, None)
                elif name in open_ids:
                    assert answer.code == "duplicate_client_id"
                else:
                    open_ids[name] = answer.order_id
    assert len(open_ids) > 100


def test_a_run_of_commands_does_what_they_do_one_by_one_whoever_owns_the_orders_named():
    rng, together, apart = Random(2), Desk().engine, Desk().engine

    def command():
        name = rng.choice([rng.randint(1, 1500), str(rng.randrange(200))])
        order = rng.choice([buy, sell])(5, rng.randint(90, 110), client_id=str(rng.randrange(200)))
        return rng.choice([order, order, Cancel(1, name), Modify(1, name, rng.randint(1, 9))])

    together.execute("bob", first := [buy(1, 1)] * 500)  # So that its slots outnumber Ann's.
    apart.execute("bob", first)
    for _ in range(60):
        account, run = rng.choice(["ann", "bob"]), [command() for _ in range(rng.randint(4, 120))]
        together.execute(account, run)
        for each in run:
            apart.execute(account, [each])
        assert together.take_reports() == apart.take_reports()
    assert together.capture() == apart.capture()
