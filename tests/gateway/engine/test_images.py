"""An image holds all that the engine knows, so it also shows that a refusal changes nothing."""

from msgspec import msgpack

from gateway.engine import Engine, EngineImage
from protocol.reports import Rejected
from tests.gateway.engine.flow import STEPS, Flow, seeds
from tests.support.orders import TRADERS, Desk


def stored_and_restored(desk):
    stored, engine = msgpack.encode(desk.hosted.capture()), Engine()
    engine._hosted.restore(msgpack.decode(stored, type=EngineImage))
    return Desk(engine)


def views(desk):
    return (
        [(desk.depth(symbol), desk.statistics(symbol)) for symbol in STEPS],
        [(desk.balance(name), desk.open_orders(name)) for name in TRADERS],
    )


def test_an_engine_restored_at_any_moment_carries_on_identically():
    for seed in seeds(20):
        flow = Flow(seed, with_money=seed % 2, with_rounds=seed % 3 == 0)
        twin = stored_and_restored(flow.desk)
        for step in flow.run(300):
            step.take(twin)
            assert twin.reports == flow.desk.reports, (seed, step)
            if flow.chance(0.1):
                twin = stored_and_restored(twin)
                assert views(twin) == views(flow.desk), (seed, step)
        assert twin.hosted.capture() == flow.desk.hosted.capture(), seed


def test_a_refused_command_changes_nothing_but_the_counts_of_commands_and_reports():
    codes = set()
    for seed in seeds(20):
        flow = Flow(seed, with_money=True)
        twin = stored_and_restored(flow.desk)  # It is spared every refused command.
        for step in flow.run(300):
            answer = step.command and flow.desk.reports[step.arguments[0]][0]
            if isinstance(answer, Rejected):
                codes.add(answer.code)
                assert sum(map(len, flow.desk.reports.values())) == 1, (seed, step)
                assert views(flow.desk) == views(twin), (seed, step)
            else:
                step.take(twin)
        assert uncounted(flow.desk) == uncounted(twin), seed
    assert codes >= {"insufficient_funds", "risk_limit", "bad_value", "would_trade", "wrong_phase"}


def uncounted(desk):
    image = desk.hosted.capture()
    image.commands = image.rejections = 0
    for account in image.accounts:
        account.last_report = 0
    return image
