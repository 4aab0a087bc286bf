"""History under a real gateway process."""

import asyncio
import csv
import os
import select
import signal
import sys
from pathlib import Path

import pytest

from clients import Fill, connect
from protocol.history import GetPastOrders
from tests.gateway.history.venues import ask, log_in
from tests.released.releases import FIRST
from tests.support.venues import running_venue


def only_child(pid):
    return int(Path(f"/proc/{pid}/task/{pid}/children").read_text())


@pytest.mark.skipif(sys.platform != "linux", reason="It finds the process through /proc.")
async def test_it_ends_with_a_killed_gateway_and_then_has_each_fill_once(gateways):
    gateway = gateways.serve()
    async with connect(gateway.address, account="ann") as ann:
        for round_ in range(2):
            for price in range(1, 101):
                ann.sell("DEMO", 1, price)
                ann.buy("DEMO", 1, price, stp="allow")
            await (ann.drain() if round_ else ann.fills())
        ended = os.pidfd_open(only_child(gateway.pid))
        gateway.stop(signal.SIGKILL)
        assert select.select([ended], [], [], 30)[0]
        os.close(ended)
        gateway = await asyncio.to_thread(gateways.serve, port=gateway.port)
        told = [await anext(ann.reports()) for _ in range(800)]
        assert await ann.fills() == [each for each in told if isinstance(each, Fill)]
        assert sum(each.trades for each in await ann.candles("DEMO", 86_400)) == 200
    assert (gateway.stop(), gateway.stderr.read()) == (0, "")


@pytest.mark.usefixtures("inline_history")
async def test_a_venue_of_the_first_release_gets_all_that_its_journal_holds(tmp_path):
    data = FIRST.unpack("open-crashed", tmp_path / "data")
    rows = list(csv.DictReader(FIRST.load("open-crashed")["export"]["orders.csv"]))
    async with running_venue(data=data) as venue:
        operator = await log_in(venue.gateway, "ann")
        for account in {row["account"] for row in rows}:
            reply = await ask(operator, GetPastOrders(0, account=account))
            orders = [each.order for each in reply.orders]
            assert {str(each.order_id): (each.symbol, each.filled) for each in orders} == {
                row["order_id"]: (row["symbol"], int(row["filled"].replace(".", "")))
                for row in rows
                if row["account"] == account
            }
            assert all(each.average_price for each in orders if each.filled)
