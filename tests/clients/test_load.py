from collections import Counter

import pytest

from clients.connection.dialer import Dialer, over_tcp
from clients.load import driver
from clients.load.flow import Market, flows
from clients.load.peers import Trader
from clients.load.tally import Latencies, Tally
from gateway.engine import Engine
from protocol.codec import encode
from protocol.commands import AddAccount, AddInstrument, Cancel, Modify
from protocol.reports import Done, Rejected


def test_the_flow_is_seeded_and_has_its_stated_mix():
    def commands(seed):
        return flows(Market(), 16, seed)[0].take(1, 10_312)[312:]

    def kind(command):
        return type(command) if isinstance(command, Cancel | Modify) else command.tif

    shares = {name: count / 10_000 for name, count in Counter(map(kind, commands(1))).items()}
    assert shares == pytest.approx({"gtc": 0.45, Cancel: 0.35, Modify: 0.1, "ioc": 0.1}, abs=0.015)
    assert commands(1) == commands(1) != commands(2)


def test_the_flow_keeps_a_steady_book_through_its_cycles():
    engine, sizes, codes = Engine(), [], Counter()
    engine.administer(AddInstrument(0, "DEMO", 2, 0))
    engine.administer(AddAccount(0, "load"))
    flow = flows(Market(), 100, seed=1, book_orders=20_000)[0]
    for _ in range(40):
        engine.execute("load", flow.take(1, 1000))
        codes.update(r.code for r in engine.take_reports()["load"] if isinstance(r, Rejected))
        sizes.append(engine.state.open_orders)
    assert min(sizes) > 100
    assert max(sizes) < 400
    assert set(codes) == {"unknown_order"}
    assert codes.total() < 0.06 * 40_000


def test_each_command_is_timed_from_when_it_was_due():
    latencies = Latencies()
    latencies.add(longest_ns=1_000_000, count=100, step_ns=10_000)
    assert [latencies.percentile(each) for each in (1, 50, 100)] == [10, 500, 1000]


@pytest.mark.parametrize(
    ("answers", "complaint"),
    [
        ([1, 2, 2], "command 2 was answered when 3 was due"),
        ([1, 3], "command 3 was answered when 2 was due"),
        ([1, 2, 3, 4], "command 4 was answered, but never sent"),
    ],
)
async def test_a_repeated_missing_or_invented_answer_fails_the_test(answers, complaint):
    tally = Tally()
    trader = Trader(tally)
    trader.flow = flows(Market(), 1000, seed=1)[0]
    trader.frame(3, 0)
    body = encode([Done(1, 0, number, 0) for number in answers])
    trader.wire.data_received(len(body).to_bytes(4, "big") + body)
    assert tally.problem == complaint


def test_a_trade_whose_sides_differ_fails_the_test():
    tally = Tally()
    tally.fill(7, 5)
    tally.fill(7, -4)
    assert tally.problem == "the two sides of trade 7 disagree"


@pytest.mark.parametrize("rate", [0, 20_000])
async def test_a_run_answers_every_command_and_leaves_the_book_empty(venue, rate):
    plan = driver.Plan(connections=4, subscribers=2, commands=3000, duration_s=60, rate=rate)
    plan.book_orders = 200
    result = await driver.run(plan, Dialer(venue.address, over_tcp()), alone=True)
    assert (result.answered, result.problem, result.traded_with_others) == (3000, "", 0)
    assert result.bought == result.sold > 0
    assert result.feed_updates > 0
    assert 0 < result.p50_us <= result.p99_us <= result.max_us
    assert venue.gateway.sequencer.router.state.open_orders == 0
