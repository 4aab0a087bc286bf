"""One seed's run: users trade through faults, the faults end, and all is checked."""

import asyncio
import gc
import logging
import os
import random
import tempfile
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from gateway.backtest.loop import VirtualLoop
from tests.gateway.engine.flow import PLAIN_MIXES, Flow
from tests.simulation.cast.fix_user import FixUser
from tests.simulation.cast.historian import Historian
from tests.simulation.cast.http_user import HttpUser
from tests.simulation.cast.users import Subscriber, User
from tests.simulation.checks import Truth
from tests.simulation.clocks import Clocks, check_pace
from tests.simulation.disk import Dead
from tests.simulation.seams import plugged_into
from tests.simulation.world import Alone, Cluster
from tests.support.orders import OPERATOR, SECOND_US, Desk

FEATURES = ("FIX", "HTTP", "history", "clocks")
STEPS = 100
PATIENCE_S = 300  # Of simulated time.
_IN_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # SQLite's syncs are real.


class Story(NamedTuple):
    faults: dict
    events: dict
    runs: dict
    reports: dict
    last_hash: bytes  # Of the journal, so it stands for every record.


def is_cluster(seed):
    return seed % 5 in (1, 3)


def features_of(seed):
    """All of them in about three seeds of ten."""
    chance = random.Random(f"features {seed}").random
    odds = 1 if chance() < 0.25 else 0.5
    return frozenset(each for each in FEATURES if chance() < odds)


def simulate(seed, features=None, **options):
    """Raises if a promise is broken. The same seed gives the same run."""
    random.seed(seed)  # For the SDK's back-off.
    features = features_of(seed) if features is None else features
    with (
        _no_errors() as note,
        tempfile.TemporaryDirectory(prefix="tickgate-", dir=_IN_MEMORY) as folder,
        asyncio.Runner(loop_factory=VirtualLoop) as runner,
    ):
        runner.get_loop().set_exception_handler(
            lambda loop, context: note(context["message"], context.get("exception"))
        )
        return runner.run(_run(seed, features, Path(folder), options))


@contextmanager
def _no_errors():
    """Whatever is logged as an error, or is raised and never caught, fails the seed.

    The garbage collector waits for the end. That is quicker, and a task that failed unnoticed then
    comes to light in its own seed.
    """
    errors, handler, disabled = [], logging.Handler(), logging.root.manager.disable

    def note(message, error):
        if not isinstance(error, Dead):
            errors.append(f"{message}: {error!r}")

    handler.emit = lambda entry: note(entry.getMessage(), entry.exc_info and entry.exc_info[1])
    logging.root.addHandler(handler)
    logging.disable(logging.WARNING)
    gc.disable()
    try:
        yield note
    finally:
        gc.collect(0)
        gc.enable()
        logging.disable(disabled)
        logging.root.removeHandler(handler)
    assert not errors, errors


async def _run(seed, features, folder, options):
    kind = Cluster if is_cluster(seed) else Alone
    world = kind(random.Random(f"host {seed}"), features, folder, **options)
    flow = Flow(seed, seed % 4 > 0, PLAIN_MIXES)
    with plugged_into(world):
        cast = Cast(seed, world, flow)
        try:
            async with asyncio.timeout(PATIENCE_S), asyncio.TaskGroup() as world.tasks:
                await world.start()
                await asyncio.gather(*(user.open() for user in cast.users))
                await _trade(world, flow, cast)
                settled = await _calm_down(world, cast)
                world.retire()
                await asyncio.gather(*(user.close() for user in cast.users))
        finally:
            for user in cast.users:
                await user.close()
        truth = Truth(world.stored())
    truth.check_state(world.venue)
    for user in cast.users:
        user.check(truth, settled)
    cast.clocks.check(truth)
    check_pace(world.commits, truth)
    events = sum((user.events for user in (*cast.on_edges, *cast.historians)), Counter())
    return Story(world.faults, events, truth.runs, truth.reports, truth.last_hash)


class Cast:
    def __init__(self, seed, world, flow):
        features = world.features
        self.senders = {
            "ann": User(world, "trade", "ann"),
            "bob": User(world, "trade", "bob", cancel_on_disconnect=seed % 2 == 0),
            "cat": User(world, "visit", "cat"),
            OPERATOR: User(world, "visit" if seed % 3 else "trade", OPERATOR),
        }
        self.clocks = Clocks(world, self.senders[OPERATOR])
        edges = {"FIX": FixUser, "HTTP": HttpUser}
        self.on_edges = [kind(world, flow) for name, kind in edges.items() if name in features]
        hosts = world.hosts.values() if "history" in features else ()
        self.historians = [Historian(world, flow, host) for host in hosts]
        onlookers = [
            Subscriber(world, flow.pick(["l2", "l3"])),
            User(world, "watch", flow.pick(["ann", "cat"])),
        ]
        self.users = [*self.senders.values(), *onlookers, *self.on_edges, *self.historians]


async def _trade(world, flow, cast):
    for command in flow.preparations():
        cast.senders[OPERATOR].send(command)
    world.begin_storm()
    chance, fault_odds = flow.chance, world.random.choice([0.03, 0.1])
    for _ in range(STEPS):
        engine = world.venue.engine
        flow.desk = Desk(engine)  # It only looks, to choose orders that are open.
        flow.now = max(world.clock(), engine.now)
        if chance(0.2 * len(cast.on_edges)):
            flow.pick(cast.on_edges).act()
        else:
            _take_step(world, flow, cast)
        if cast.historians and chance(0.12):
            flow.pick(cast.historians).act()
        if cast.historians and chance(0.025):
            world.suffer_in_history()
        if "clocks" in world.features and chance(0.04):
            cast.clocks.step()
        if chance(fault_odds):
            world.suffer()
        if chance(0.5):
            await asyncio.sleep(world.random.choice([0.001, 0.02, 0.3]))
    world.end_storm()


def _take_step(world, flow, cast):
    now = flow.now
    step = flow.step()
    if step.command:
        cast.senders[step.arguments[0]].send(step.command)
    elif step.method == "advance":
        world.clock_offset_us += flow.now - now
    else:
        world.skip_to(step.arguments[1])


async def _calm_down(world, cast):
    """Until a whole round of asking brings nothing new. Gives the record that all have heard of."""
    await asyncio.gather(*(user.drain() for user in cast.users))
    world.clock_offset_us += 120 * SECOND_US  # Past most expiries.
    hosts = world.hosts.values()
    while True:
        steady = await world.until_steady(hosts)
        settled = min(host.process.known_record() for host in hosts)
        await asyncio.gather(*(user.ping() for user in cast.users))
        if steady == world.steady_state(hosts):
            await asyncio.gather(*(each.ask_for_all() for each in cast.historians))
            return settled
