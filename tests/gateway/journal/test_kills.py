"""`kill -9` under load. `TEST_KILLS=100` asks for more kills, and `-s` shows the figures."""

import asyncio
import json
import os
import random
import signal
from contextlib import AsyncExitStack

import pytest

from clients import Accepted, Fill, connect
from protocol.times import to_iso
from tests.gateway.journal.histories import snapshots
from tests.support.processes import tickgate

KILLS = int(os.environ.get("TEST_KILLS", "3"))
ACCOUNTS = ("ann", "ben", "cat", "dan")
IN_FLIGHT = 40
CONFIG = """
venue.open = true
journal.snapshot_commands = 2000
journal.retain_mb = 1_000_000  # The export needs the whole history,
limits.resend_reports = 5000  # so keep its many snapshots small.
"""
COMPARED = ("sequence", "time", "type", "order_id", "client_id", "trade_id", "price", "quantity")


class Bot:
    """Trades without a pause, and has no recovery code."""

    def __init__(self, client):
        self.client = client
        self.sent = 0
        self.orders = []
        self.heard = []
        self.stopping = False
        self._news = asyncio.Event()

    async def trade(self):
        chance = random.Random(self.client.account)
        while not self.stopping:
            for _ in range(IN_FLIGHT // 2):
                self.sent += 1
                if self.sent % 200 == 0:
                    self.client.cancel_all()
                elif self.orders and chance.random() < 0.2:
                    self.client.cancel(chance.choice(self.orders[-20:]))
                else:
                    side, price = chance.choice(["buy", "sell"]), chance.randint(98, 102)
                    self.orders.append(name := str(self.sent))
                    self.client.submit("DEMO", side, chance.randint(1, 5), price, client_id=name)
            await self.client.drain(IN_FLIGHT // 2)
        await self.client.drain()

    async def listen(self):
        async for report in self.client.reports():
            self.heard.append(report)
            self._news.set()

    async def until_heard(self, count):
        while len(self.heard) < count:
            self._news.clear()
            await self._news.wait()


def as_heard(report):
    row = {name: getattr(report, name, None) for name in COMPARED}
    row |= {"type": type(report).__name__, "time": to_iso(report.time)}
    return [str(row[name]) for name in COMPARED]


def as_exported(row):
    return [str(row.get(name)) for name in COMPARED]


@pytest.mark.timeout(120 + 10 * KILLS)
async def test_nothing_is_lost_or_repeated_however_often_the_gateway_is_killed(gateways):
    (gateways.folder / "venue.toml").write_text(CONFIG)
    data, chance = gateways.folder / "tickgate-data", random.Random(KILLS)
    gateway = gateways.serve("--config=venue.toml")
    async with AsyncExitStack() as stack, asyncio.TaskGroup() as tasks:
        clients = [connect(gateway.address, account=name, reconnect_s=60) for name in ACCOUNTS]
        bots = [Bot(await stack.enter_async_context(client)) for client in clients]
        trading = [tasks.create_task(bot.trade()) for bot in bots]
        listening = [tasks.create_task(bot.listen()) for bot in bots]
        await bots[1].client.admin.snapshot()  # Those that come by themselves race the kills.
        for _ in range(KILLS):
            for bot in bots:
                await bot.client.balance()  # It is back, and has caught up.
            await bots[0].until_heard(len(bots[0].heard) + chance.randrange(300, 1200))
            assert gateway.stop(signal.SIGKILL) == -signal.SIGKILL
            gateway = await asyncio.to_thread(
                gateways.serve, "--config=venue.toml", port=gateway.port
            )
        for bot in bots:
            bot.stopping = True
        await asyncio.wait(trading)
        for bot in bots:
            await bot.client.balance()
        await asyncio.sleep(0)  # For the listeners to take what came ahead of those answers.
        for task in listening:
            task.cancel()
    snapshots_under_load = len(snapshots(data))
    assert gateway.stop() == 0

    exported = {name: [] for name in ACCOUNTS}
    export = tickgate("journal", "export", data, "--kind=reports", "--format=jsonl")
    for row in map(json.loads, export.stdout.splitlines()):
        exported[row["account"]].append(row)
    for name, bot in zip(ACCOUNTS, bots, strict=True):
        rows = exported[name]
        assert [*map(as_heard, bot.heard)] == [*map(as_exported, rows)]
        assert [row["command"] for row in rows if row.get("command")] == [*range(1, bot.sent + 1)]
        assert [each.client_id for each in bot.heard if isinstance(each, Accepted)] == bot.orders
    verified = json.loads(tickgate("journal", "verify", data, "--json").stdout)
    assert verified["commands"] == sum(bot.sent for bot in bots)
    heard = [report for bot in bots for report in bot.heard]
    print(
        f"{KILLS} kills, {verified['commands']} commands, {len(heard)} reports, "
        f"{sum(isinstance(each, Fill) for each in heard) // 2} trades, "
        f"{snapshots_under_load} snapshots"
    )
