from collections import Counter

import pytest

from clients import connect
from clients.connection.dialer import Dialer, over_tcp
from clients.load import driver
from clients.load.flow import Market, flows
from gateway.engine import Engine
from protocol.commands import AddAccount, AddInstrument, Cancel, Modify
from protocol.reports import Rejected
from protocol.requests import GetStatistics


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
        sizes.append(engine.query(GetStatistics(0, "DEMO"))[0].statistics.resting_orders)
    assert min(sizes) > 100
    assert max(sizes) < 400
    assert set(codes) == {"unknown_order"}
    assert codes.total() < 0.06 * 40_000


@pytest.mark.parametrize(("rate", "frame"), [(0, 256), (20_000, 256), (200_000, 1)])
async def test_a_run_answers_every_command_and_leaves_the_book_empty(venue, rate, frame):
    plan = driver.Plan(connections=4, subscribers=2, commands=3000, duration_s=60, rate=rate)
    plan.book_orders, plan.frame_commands = 200, frame
    result = await driver.run(plan, Dialer(venue.address, over_tcp()), alone=True)
    assert (result.answered, result.problem, result.traded_with_others) == (3000, "", 0)
    assert result.bought == result.sold > 0
    assert result.feed_updates > 0
    assert 0 < result.p50_us <= result.p99_us <= result.max_us
    async with connect(venue.address) as client:
        assert (await client.statistics("DEMO")).resting_orders == 0
