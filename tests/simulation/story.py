"""One seed's run: users trade through faults, the faults end, and all is checked."""

import asyncio
import random
from typing import NamedTuple

from gateway.backtest.loop import VirtualLoop
from protocol.requests import Ping
from tests.gateway.engine.flow import Flow
from tests.simulation.checks import Truth
from tests.simulation.host import Host
from tests.simulation.users import Subscriber, User
from tests.support.orders import OPERATOR, Desk

STEPS = 150
PATIENCE_S = 300  # Of simulated time.


class Story(NamedTuple):
    faults: dict
    commands: dict
    reports: dict


def simulate(seed, sync=True):
    """Raises if a promise is broken. The same seed gives the same run."""
    random.seed(seed)  # For the SDK's back-off.
    errors = []
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        runner.get_loop().set_exception_handler(lambda loop, context: errors.append(context))
        story = runner.run(_run(seed, sync))
    assert not errors, errors
    return story


async def _run(seed, sync):
    host = Host(random.Random(f"host {seed}"), sync)
    senders = [
        User(host, "trade", "ann"),
        User(host, "trade", "bob", cancel_on_disconnect=seed % 2 == 0),
        User(host, "visit", "cat"),
        User(host, "visit" if seed % 3 else "trade", OPERATOR),
    ]
    subscribers = [Subscriber(host, "l2"), Subscriber(host, "l3")]
    users = [*senders, *subscribers, User(host, "watch", "ann"), User(host, "watch", "cat")]
    try:
        async with asyncio.timeout(PATIENCE_S), asyncio.TaskGroup() as tasks:
            tasks.create_task(host.run())
            await asyncio.gather(*(user.session.open() for user in users))
            await _trade(host, Flow(seed, with_money=seed % 4 > 0), senders)
            await _calm_down(host, users)
            host.retire()
    finally:
        for user in users:
            await user.session.close()
    host.drive.lose_power()
    truth = Truth(host.drive)
    truth.check_state(host.venue)
    for user in senders:
        truth.check_sender(user)
    for user in users:
        if user.session.mode != "visit":
            truth.check_listener(user)
    for subscriber in subscribers:
        truth.check_subscriber(subscriber)
    return Story(host.faults, truth.commands, truth.reports)


async def _trade(host, flow, senders):
    by_account = {user.account: user for user in senders}
    for command in flow.preparations():
        by_account[OPERATOR].send(command)
    host.disk_odds = host.random.choice([0, 0.005, 0.03])
    fault_odds = host.random.choice([0.02, 0.1])
    for _ in range(STEPS):
        flow.desk = Desk(host.venue.engine)  # It only looks, to choose orders that are open.
        now = flow.now = host.clock()
        step = flow.step()
        if step.command:
            by_account[step.arguments[0]].send(step.command)
        elif step.method == "advance":
            host.clock_offset_us += flow.now - now
        else:
            host.skip_to(step.arguments[1])
        if host.random.random() < fault_odds:
            host.suffer()
        if host.random.random() < 0.5:
            await asyncio.sleep(host.random.choice([0.001, 0.02, 0.3]))
    host.disk_odds = 0


async def _calm_down(host, users):
    """Until everybody has heard all, and a whole round of asking brings nothing new."""
    await asyncio.gather(*(user.session.drain() for user in users))
    last_record = None
    while last_record != (last_record := host.venue.number) or not host.process.listening:
        for _ in range(2):  # A reconnection sends the first ahead of its subscriptions.
            await asyncio.gather(*(user.session.ask(Ping(0)) for user in users))
