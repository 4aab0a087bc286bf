"""One seed's run: users trade through faults, the faults end, and all is checked."""

import asyncio
import random
from typing import NamedTuple

from gateway.backtest.loop import VirtualLoop
from protocol.requests import Ping
from tests.gateway.engine.flow import PLAIN_MIXES, Flow
from tests.simulation.checks import Truth
from tests.simulation.disk import Dead
from tests.simulation.users import Subscriber, User
from tests.simulation.world import Alone, Cluster
from tests.support.orders import OPERATOR, SECOND_US, Desk

STEPS = 150
PATIENCE_S = 300  # Of simulated time.


class Story(NamedTuple):
    faults: dict
    commands: dict
    reports: dict


def is_cluster(seed):
    return seed % 5 in (1, 3)


def simulate(seed, **options):
    """Raises if a promise is broken. The same seed gives the same run."""
    random.seed(seed)  # For the SDK's back-off.
    errors = []
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        runner.get_loop().set_exception_handler(lambda loop, context: errors.append(context))
        story = runner.run(_run(seed, options))
    errors = [each for each in errors if not isinstance(each.get("exception"), Dead)]
    assert not errors, errors
    return story


async def _run(seed, options):
    world = (Cluster if is_cluster(seed) else Alone)(random.Random(f"host {seed}"), **options)
    senders = [
        User(world, "trade", "ann"),
        User(world, "trade", "bob", cancel_on_disconnect=seed % 2 == 0),
        User(world, "visit", "cat"),
        User(world, "visit" if seed % 3 else "trade", OPERATOR),
    ]
    subscribers = [Subscriber(world, "l2"), Subscriber(world, "l3")]
    users = [*senders, *subscribers, User(world, "watch", "ann"), User(world, "watch", "cat")]
    try:
        async with asyncio.timeout(PATIENCE_S), asyncio.TaskGroup() as tasks:
            for host in world.hosts.values():
                tasks.create_task(host.run())
            while world.steady_state() is None:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            await asyncio.gather(*(user.session.open() for user in users))
            await _trade(world, Flow(seed, seed % 4 > 0, PLAIN_MIXES), senders)
            await _calm_down(world, users)
            for host in world.hosts.values():
                host.retire()
    finally:
        for user in users:
            await user.session.close()
    truth = Truth(world.stored())
    truth.check_state(world.venue)
    for user in senders:
        truth.check_sender(user)
    for user in users:
        if user.session.mode != "visit":
            truth.check_listener(user)
    for subscriber in subscribers:
        truth.check_subscriber(subscriber)
    return Story(world.faults, truth.commands, truth.reports)


async def _trade(world, flow, senders):
    by_account = {user.account: user for user in senders}
    for command in flow.preparations():
        by_account[OPERATOR].send(command)
    world.begin_storm()
    fault_odds = world.random.choice([0.02, 0.1])
    for _ in range(STEPS):
        flow.desk = Desk(world.venue.engine)  # It only looks, to choose orders that are open.
        now = flow.now = world.clock()
        step = flow.step()
        if step.command:
            by_account[step.arguments[0]].send(step.command)
        elif step.method == "advance":
            world.clock_offset_us += flow.now - now
        else:
            world.skip_to(step.arguments[1])
        if world.random.random() < fault_odds:
            world.suffer()
        if world.random.random() < 0.5:
            await asyncio.sleep(world.random.choice([0.001, 0.02, 0.3]))
    world.end_storm()


async def _calm_down(world, users):
    """Until everybody has heard all, and a whole round of asking brings nothing new."""
    await asyncio.gather(*(user.session.drain() for user in users))
    world.clock_offset_us += 120 * SECOND_US  # Past every expiry.
    steady = None
    while steady != (steady := world.steady_state()) or steady is None:
        for _ in range(2):  # A reconnection sends the first ahead of its subscriptions.
            await asyncio.gather(*(user.session.ask(Ping(0)) for user in users))
