"""Edges are killed and stopped under load. `TEST_KILLS=30` asks for more rounds of that."""

import asyncio
import json
import os
import signal
from collections import Counter
from contextlib import contextmanager
from itertools import count, islice

import aiohttp
import pytest

from clients import connect
from tests.support.binance import Trader
from tests.support.initiator import Initiator
from tests.support.processes import tickgate

ROUNDS = int(os.environ.get("TEST_KILLS", "2"))
CONFIG = "venue.open = true\nlimits.edge_timeout_s = 1.5"
PAUSE_S = 0.005  # Of each bot between orders, which keeps the test cheap.


class Bots:
    """Each places resting orders, and notes the name of every one that is acknowledged."""

    def __init__(self, served, http):
        self.served, self.http = served, http
        self.acknowledged = {name: [] for name in ("tcp", "web", "crypto", "fix")}
        self.in_doubt = set()
        self.stopping = False

    def names(self):
        for number in count():
            if self.stopping:
                return
            yield f"o{number}"

    async def note(self, account, name):
        self.acknowledged[account].append(name)
        await asyncio.sleep(PAUSE_S)

    async def until_all_trade(self):
        goals = {account: len(names) + 10 for account, names in self.acknowledged.items()}
        await self.served.until(lambda: all(len(self.acknowledged[a]) >= goals[a] for a in goals))

    async def tcp(self):
        async with connect(self.served.address, account="tcp", reconnect_s=0) as client:
            for name in self.names():
                await client.buy("DEMO", 1, 1, client_id=name)
                await self.note("tcp", name)

    async def web(self):
        """It repeats an order under its key."""
        for name in self.names():
            order = {"side": "buy", "quantity": 1, "price": 100, "client_id": name}
            headers, status = {"Tickgate-Account": "web", "Idempotency-Key": name}, None
            while status is None:
                with cut():
                    async with self.http.post("/orders", json=order, headers=headers) as reply:
                        await reply.read()
                        status = reply.status
            assert status == 200
            await self.note("web", name)

    async def crypto(self):
        trader = Trader(self.http, "crypto")
        for name in self.names():
            self.in_doubt.add(name)
            with cut():
                await trader.order("BUY", 1, 1, newClientOrderId=name, recvWindow=60_000)
                await self.note("crypto", name)

    async def fix(self):
        """It sends each order once, and leaves the rest to the session's numbers."""
        initiator, names = Initiator("fix"), self.names()
        await initiator.log_on(self.served.fix_address)
        while sent := list(islice(names, 3)):
            for name in sent:
                initiator.order(name, 1, 1, 1)
            while sent:
                if (report := await initiator.receive()) is None:
                    while await initiator.log_on(self.served.fix_address) is None:
                        pass
                elif report[35] == "8":
                    await self.note("fix", report.has(f"150=0|11={sent.pop(0)}")[11])
        initiator.cut()


@contextmanager
def cut():
    """A connection may be cut, but never refused."""
    try:
        yield
    except (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError) as error:
        assert not isinstance(error.__cause__, ConnectionRefusedError)


@pytest.mark.timeout(120 + 10 * ROUNDS)
async def test_no_order_is_lost_or_doubled_and_tcp_trading_never_notices(serve):
    served = serve(CONFIG, "--http-port=0", "--fix-port=0", "--no-history")
    async with aiohttp.ClientSession(served.url) as http, asyncio.TaskGroup() as tasks:
        bots = Bots(served, http)
        for account in bots.acknowledged:
            tasks.create_task(getattr(bots, account)())
        for number in range(ROUNDS):
            await bots.until_all_trade()
            fault = signal.SIGSTOP if number % 2 else signal.SIGKILL
            await served.until_ended(*[served.signal(kind, fault) for kind in ("http", "fix")])
        await bots.until_all_trade()
        bots.stopping = True
    assert served.core.stop() == 0
    fates = ["was killed by signal 9", "has not answered for 1.5 s"] * ROUNDS
    assert Counter(served.log().splitlines()) == Counter(
        f"tickgate: the {edge} edge {fate}, and is replaced"
        for edge in ("HTTP", "FIX")
        for fate in fates[:ROUNDS]
    )

    journalled = {account: [] for account in bots.acknowledged}
    export = tickgate("journal", "export", served.data, "--kind=reports", "--format=jsonl")
    for row in map(json.loads, export.stdout.splitlines()):
        assert row["type"] == "Accepted"
        journalled[row["account"]].append(row["client_id"])
    unheard = bots.in_doubt - {*bots.acknowledged["crypto"]}
    assert len(journalled["crypto"]) == len({*journalled["crypto"]})
    journalled["crypto"] = [each for each in journalled["crypto"] if each not in unheard]
    assert journalled == bots.acknowledged
