"""Files that go missing, whether the gateway is down or running."""

import asyncio
import shutil

import pytest

from clients import connect
from gateway.journal.errors import JournalError
from gateway.journal.file import high_water
from gateway.journal.file.disk import Disk
from tests.gateway.journal.histories import (
    crash_copy,
    flip,
    offsets,
    open_order_ids,
    segments,
    snapshots,
)
from tests.gateway.journal.test_damage import ALL_ORDERS, refusal
from tests.support.orders import buy
from tests.support.sockets import logged_in
from tests.support.venues import running_venue


@pytest.mark.parametrize("lost", [1, 3], ids=["the newest", "all"])
async def test_missing_segments_are_noticed_with_no_snapshot(data, lost):
    newest = segments(data)[-1]
    for path in (*snapshots(data), *segments(data)[-lost:]):
        path.unlink()
    assert await refusal(data) == f"{newest} is missing"


@pytest.mark.parametrize("rest", [b"", bytes(4096)], ids=["cut off", "zeroed"])
async def test_whole_records_lost_from_the_end_are_noticed(tmp_path, rest):
    async with (
        running_venue(data=tmp_path / "running") as served,
        connect(served.address, account="ann") as ann,
    ):
        for price in range(1, 6):
            await ann.buy("DEMO", 1, price)
        while high_water.read(Disk(tmp_path / "running")).record < 7:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        data = crash_copy(tmp_path / "running", tmp_path / "crashed")
    (only,) = segments(data)
    only.write_bytes(only.read_bytes()[: offsets(only)[6]] + rest)
    assert await refusal(data) == f"{data} ends at record 6, though it had reached record 7"


async def test_a_torn_high_water_mark_does_not_stop_a_start(data, caplog):
    flip(data / high_water.NAME, 25)
    assert await open_order_ids(data) == ALL_ORDERS
    assert "high-water is damaged" in caplog.text
    assert high_water.read(Disk(data)).record > 12


def journal_files(data):
    return {path: path.read_bytes() for path in (*segments(data), *snapshots(data))}


def replace_with_a_copy(data):
    shutil.copytree(data.rename(data.with_name("moved")), data)


@pytest.mark.parametrize(
    "accident",
    [shutil.rmtree, replace_with_a_copy, lambda data: segments(data)[-1].unlink()],
    ids=["deleted", "replaced", "segment deleted"],
)
@pytest.mark.parametrize("orders", [[buy(1, 2)], []], ids=["trading", "idle"])
async def test_a_gateway_that_loses_its_files_stops_and_acknowledges_nothing_more(
    tmp_path, accident, orders
):
    data = tmp_path / "data"
    with pytest.raises(JournalError, match="journal was deleted, moved or replaced while in use"):
        async with running_venue(data=data) as served, logged_in(served.address, "ann") as ann:
            await ann.run(buy(1, 1))
            accident(data)
            left = journal_files(data)
            ann.command(*orders)
            heard = await ann.until_closed()
    assert heard == []
    assert journal_files(data) == left


async def test_a_clean_stop_writes_nothing_into_a_directory_that_was_replaced(tmp_path):
    data = tmp_path / "data"
    with pytest.raises(JournalError, match="was deleted, moved or replaced"):
        async with running_venue(data=data):
            shutil.rmtree(data)
            data.mkdir()
    assert journal_files(data) == {}
