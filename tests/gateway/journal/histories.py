"""Histories to store, and ways to look at what was stored."""

import asyncio
import shutil
import time
from contextlib import suppress

import clients
from clients import connect
from gateway.journal.file.disk import Disk
from gateway.journal.file.files import FileJournal
from gateway.journal.file.segments import Segment
from gateway.venue.recovery import VenueMachine
from tests.support.venues import running_venue

YEAR_2200_US = 7_258_118_400_000_000


async def open_the_market(address):
    """Leaves bids at 99 whose queue, 2 4 3 1, is not in the order of their ids."""
    async with connect(address, account="ann") as ann, connect(address, account="ben") as ben:
        await ann.buy("DEMO", 5, 99, client_id="grown")
        await ben.buy("DEMO", 5, 99, client_id="shrunk")
        await ann.buy("DEMO", 1, 98, client_id="moved")
        await ben.buy("DEMO", 9, 99, client_id="iceberg", display=2)
        await ann.modify("DEMO", "moved", price=99)
        await ann.modify("DEMO", "grown", quantity=6)
        await ben.modify("DEMO", "shrunk", quantity=4)
        await ann.sell("DEMO", 3, 101, client_id="offer")
        await ben.buy("DEMO", 1)


async def use_every_feature(address):
    """Every order type, phase, account feature and operator's command. Leaves `DEMO` alone."""
    async with connect(address, account="ann") as ann, connect(address, account="ben") as ben:
        await ann.admin.add_instrument("GOLD", tick="0.05", lot="0.1")
        await ann.admin.set_fees("GOLD", "-1", "2.5")
        await ben.balance()
        await _order_types(ann, ben)
        await _accounts(address, ann)
        await _phases(ann, ben)
        with suppress(clients.InvalidOrder):
            await ann.cancel(2**70)  # Reaches the gateway as an unreadable command.
    async with connect(address, account="ben", mode="visit") as visitor:
        await visitor.buy("GOLD", 1, 10, client_id="one-off")
    async with connect(address, account="cat", mode="watch") as watcher:
        async with connect(address, account="cat", cancel_on_disconnect=True) as cat:
            await cat.buy("GOLD", 1, 10)
        await _until_cancelled(watcher, "disconnected")


async def _order_types(ann, ben):
    await ann.sell("GOLD", 10, 20, display=2, client_id="peaks")
    await ann.sell("GOLD", 5, 21, post_only=True, client_id="passive")
    await ben.buy("GOLD", 1, stop=20)
    await ben.buy("GOLD", 1, 30, stop=29, client_id="waiting")
    await ben.buy("GOLD", "2.5")
    await ben.buy("GOLD", 1, 19, tif="ioc")
    await ben.buy("GOLD", 99, 21, tif="fok")
    await ben.buy("GOLD", 1, 20, tif="fok")
    await ben.buy("GOLD", 7, to_limit=True, client_id="to-limit")
    await ben.buy("GOLD", 1, 15, tif="day", client_id="today")
    await ben.buy("GOLD", 1, 14, expires=YEAR_2200_US, client_id="dated")
    await ben.modify("GOLD", "dated", 2, "14.05")
    for life_us in (50_000, 500_000, 5_000_000):  # On a busy machine one may come too late.
        with suppress(clients.InvalidOrder):
            await ben.buy("GOLD", 1, 13, expires=time.time_ns() // 1000 + life_us)
            break
    for mode in ("cancel_taker", "cancel_maker", "cancel_both", "decrement", "allow"):
        await ann.sell("GOLD", 2, "20.50")
        await ann.buy("GOLD", 1, "20.50", stp=mode, tif="ioc")
    await ann.cancel((await ann.buy("GOLD", 1, 1)).order_id)
    await _until_cancelled(ben, "expired")


async def _accounts(address, operator):
    admin = operator.admin
    await admin.add_account("auditor", role="read-only")
    await admin.add_account("fund", funded=True)
    token = await admin.rotate_token("fund")
    await admin.deposit("fund", "USD", 1000)
    await admin.deposit("fund", "GOLD", 5)
    await admin.withdraw("fund", "USD", 100)
    await admin.set_limit("order_quantity", 500)
    await admin.set_limit("order_value", 800, account="fund")
    await admin.set_limit("open_orders", 3, account="fund")
    await admin.set_limit("position", 50, account="fund", symbol="GOLD")
    await admin.set_limit("collar_percent", 90, symbol="BTC-USD")
    await admin.set_limit("order_quantity", None)
    await admin.show_leaderboard(False)
    async with connect(address, token=token) as fund:
        await fund.buy("GOLD", 1, 12)
        await admin.change_account("fund", suspended=True)
        await admin.change_account("fund", suspended=False)
        await fund.buy("GOLD", 1)
        await fund.sell("GOLD", 2, 40, client_id="held")
        with suppress(clients.InsufficientFunds):
            await fund.sell("GOLD", 20, 30)
    await admin.change_account("auditor", role="trader")


async def _phases(ann, ben):
    admin = ann.admin
    await admin.change_phase("ETH-USD", "auction")
    await ann.sell("ETH-USD", 2, 100)
    await ben.buy("ETH-USD", 3, 102)
    await admin.change_phase("ETH-USD", "uncross", reference=101)
    await ben.buy("ETH-USD", 1, 90, tif="day")
    await admin.change_phase("ETH-USD", "halt")
    await admin.change_phase("ETH-USD", "resume")
    await ben.cancel_all("ETH-USD", "sell")
    await admin.change_phase("ETH-USD", "close")
    await admin.set_breaker("BTC-USD", 5, 86_400)
    await ann.sell("BTC-USD", 1, 100)
    await ben.buy("BTC-USD", 1, 100)
    await ann.sell("BTC-USD", 1, 110, client_id="beyond")
    await ben.buy("BTC-USD", 1, 110, client_id="breaker")
    await admin.change_phase("BTC-USD", "halt")


async def _until_cancelled(client, reason):
    async with asyncio.timeout(30):
        async for report in client.reports():
            if isinstance(report, clients.Cancelled) and report.reason == reason:
                return


def crash_copy(data, target):
    """What `kill -9` would leave of an idle gateway that runs in this thread."""
    return shutil.copytree(data, target)


async def three_parts(folder):
    """A crashed directory of three segments with snapshots between. Each order has its own record.

    Its segments hold the orders 1 to 3, 4 to 6 and 7 to 9, and order N bids N.
    """
    async with (
        running_venue(data=folder / "running") as served,
        connect(served.address, account="ann") as ann,
    ):
        for price in range(1, 10):
            await ann.buy("DEMO", 1, price)
            if price in (3, 6):
                await ann.admin.snapshot()
        return crash_copy(folder / "running", folder / "crashed")


async def recovered(data):
    """The venue as a starting gateway finds it, before it adds a record of its own."""
    journal = FileJournal(Disk(data))
    try:
        return await journal.recover(VenueMachine(100_000, 100_000))
    finally:
        await journal.close(None)


async def open_order_ids(data):
    async with running_venue(data=data) as served, connect(served.address, account="ann") as ann:
        return [order.order_id for order in await ann.open_orders()]


def segments(data):
    return sorted(data.glob("*.journal"))


def snapshots(data):
    return sorted(data.glob("*.snapshot"))


def offsets(path):
    """Where each record of a segment starts, and then where the last one ends."""
    segment = Segment(Disk(path.parent), path.name)
    return [*(offset for offset, _ in segment.records), segment.end]


def flip(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 0x10
    path.write_bytes(data)


def contents(data):
    return {path.name: path.read_bytes() for path in data.iterdir()}
