"""The history process, through restarts, kills, damage and pruning."""

import asyncio
import os
import shutil
import signal
import sqlite3
from contextlib import asynccontextmanager, closing

import pytest

from gateway.edges.local.errors import EdgeError
from gateway.history import runners
from gateway.history.backlog import Backlog
from gateway.history.history import History
from gateway.history.messages import HistorySettings
from gateway.history.tables.database import FILE_NAME, SET_ASIDE
from gateway.journal.base import MemoryJournal
from gateway.journal.file import directory
from gateway.server.config import open_venue
from gateway.server.gateway import Gateway, wall_clock
from protocol.commands import Submit
from protocol.history import GetFills, GetPastCandles, GetPastOrders
from protocol.requests import Once, TakeSnapshot
from tests.gateway.history.venues import ask, log_in, trade
from tests.support.venues import running_venue


@asynccontextmanager
async def traders(data, config=None):
    async with running_venue(config, data=data) as served:
        gateway = served.gateway
        yield gateway, await log_in(gateway, "ann"), await log_in(gateway, "bob")


async def fills_of(client):
    return (await ask(client, GetFills(0))).fills


@pytest.mark.parametrize("stored", [True, False], ids=["files", "memory"])
async def test_a_killed_process_is_replaced_and_no_row_is_lost_or_doubled(stored, tmp_path, caplog):
    config = open_venue()
    config.history.wait_s = 25
    async with traders(tmp_path if stored else None, config) as (gateway, ann, bob):
        runner = gateway.history._runner
        fills = [await trade(ann, bob)]
        assert runner.process is None
        assert await fills_of(bob) == fills
        first = runner.process

        first.send_signal(signal.SIGSTOP)
        gateway.history._wait_s = 0.05
        waiting = bob.request(GetFills(0))
        fills.append(await trade(ann, bob))  # Its commands do not wait behind its query.
        assert (await waiting)[0].code == "history_behind"
        gateway.history._wait_s = 25

        first.kill()
        assert await fills_of(bob) == fills
        assert sum(each.trades for each in (await ask(ann, GetPastCandles(0, "DEMO"))).candles) == 2
        assert "history has stopped, and starts again" in caplog.text
        second = runner.process
        assert os.getpriority(os.PRIO_PROCESS, second.pid) >= 10
    assert second.returncode is not None
    modes = {path.name: path.stat().st_mode & 0o777 for path in tmp_path.glob("history*")}
    assert modes == {FILE_NAME + end: 0o600 for end in ("", "-wal", "-shm") if stored}


@pytest.mark.usefixtures("inline_history")
async def test_it_goes_on_where_it_was_after_each_restart(tmp_path, caplog):
    fills = []
    async with traders(tmp_path) as (_, ann, bob):
        await bob.once(Submit(0, "DEMO", "buy", 3, 100))
        await ann.query(TakeSnapshot(0))
        await ann.once(Submit(0, "DEMO", "sell", 1, 100))
        assert len(await fills_of(bob)) == 1
        await ann.once(Submit(0, "DEMO", "sell", 1, 100))
    async with traders(tmp_path) as (_, ann, bob):
        await ann.once(Submit(0, "DEMO", "sell", 1, 100))
    async with traders(tmp_path) as (_, ann, bob):
        fills = await fills_of(bob)
        (past,) = (await ask(bob, GetPastOrders(0))).orders
    assert [fill.filled for fill in fills] == [1, 2, 3]
    assert (past.order.state, past.order.notional, past.updated) == (
        "filled",
        "3.00",
        fills[2].time,
    )
    assert caplog.text == ""


def overwrite(path):
    path.write_bytes(b"no database" * 1000)


def cut(path):
    os.truncate(path, 3 * 4096)


def zero_the_tables(path):
    with path.open("r+b") as file:
        file.seek(4 * 4096)
        file.write(bytes(path.stat().st_size - 4 * 4096))


def running(statement):
    def change(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.execute(statement)

    return change


@pytest.mark.usefixtures("inline_history")
@pytest.mark.parametrize(
    "damage",
    [
        overwrite,
        cut,
        zero_the_tables,
        running("UPDATE fills SET body = CAST(replace(body, 'DEMO', 'DEMI') AS BLOB)"),
        running("DROP TABLE fills"),
        running("DELETE FROM progress"),
        running("PRAGMA user_version = 99"),
    ],
)
async def test_a_damaged_file_is_set_aside_and_rebuilt(damage, tmp_path, caplog):
    async with traders(tmp_path) as (_, ann, bob):
        fills = [await trade(ann, bob)]
        await fills_of(bob)
    damage(tmp_path / FILE_NAME)
    async with traders(tmp_path) as (_, ann, bob):
        fills.append(await trade(ann, bob))
        assert await fills_of(bob) == fills
    assert "rebuilding" in caplog.text
    assert (tmp_path / SET_ASIDE).exists()


@pytest.mark.usefixtures("inline_history")
async def test_deleting_the_file_rebuilds_it_even_while_the_gateway_runs(tmp_path):
    async with traders(tmp_path) as (_, ann, bob):
        fills = [await trade(ann, bob)]
        await fills_of(bob)
        (tmp_path / FILE_NAME).unlink()
        assert await fills_of(bob) == fills
        assert (tmp_path / FILE_NAME).exists()


@pytest.mark.usefixtures("inline_history")
@pytest.mark.parametrize(("trades", "retain_mb"), [(0, 9), (1, 9), (4, 9), (4, 0)])
async def test_the_file_of_another_venue_is_never_served(trades, retain_mb, tmp_path):
    async with traders(tmp_path / "other") as (_, ann, bob):
        await trade(ann, bob, 777)
        await fills_of(bob)
    config = open_venue()
    config.journal.retain_mb, config.history.enabled = retain_mb, False
    async with traders(tmp_path / "ours", config) as (_, ann, bob):
        for _ in range(trades):
            await trade(ann, bob)
            await ann.query(TakeSnapshot(0))
    shutil.copy(tmp_path / "other" / FILE_NAME, tmp_path / "ours")
    async with traders(tmp_path / "ours") as (_, ann, bob):
        assert 777 not in [fill.price for fill in await fills_of(bob)]


@pytest.mark.usefixtures("inline_history")
async def test_a_rebuild_passes_over_a_damaged_old_segment(tmp_path, caplog):
    async with traders(tmp_path) as (_, ann, bob):
        fills = [await trade(ann, bob), await trade(ann, bob)]
    segment = min(tmp_path.glob("*.journal"))
    segment.write_bytes(segment.read_bytes()[:-5])
    async with traders(tmp_path) as (_, ann, bob):
        after = await trade(ann, bob)
        assert await fills_of(bob) == [*fills, after]
    assert "is pruned or damaged" in caplog.text


@pytest.mark.usefixtures("inline_history")
async def test_trading_goes_on_while_history_cannot_and_queries_are_told_why(tmp_path):
    (tmp_path / FILE_NAME).mkdir()
    config = open_venue()
    config.history.wait_s = 0.2
    async with traders(tmp_path, config) as (gateway, ann, bob):
        fill = await trade(ann, bob)
        with pytest.raises(EdgeError, match=r"history\.sqlite3 cannot be used"):
            await fills_of(bob)
        (tmp_path / FILE_NAME).rmdir()
        gateway.history._wait_s = 25
        assert await fills_of(bob) == [fill]


async def test_in_memory_a_full_backlog_is_skipped_and_history_goes_on(caplog):
    gateway = Gateway(open_venue(), MemoryJournal())
    runner = runners.ProcessRunner(HistorySettings(1000, 1000))
    gateway.history = History(runner, Backlog(max_bytes=3000), wall_clock, 25)
    async with gateway.running():
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        before = await trade(ann, bob)
        await asyncio.gather(
            *(bob.ask(Once(0, Submit(0, "DEMO", "buy", 1, 1))) for _ in range(200))
        )
        skipped = await trade(ann, bob)
        assert len((await ask(bob, GetPastOrders(0))).orders) == 202
        after = await trade(ann, bob)
        reply = await ask(bob, GetFills(0))
    assert (reply.fills, reply.complete_from) == ([before, skipped, after], 0)
    assert "history lacks records" in caplog.text


@pytest.mark.usefixtures("inline_history")
async def test_a_journal_with_no_room_keeps_what_history_has_yet_to_read(tmp_path, caplog):
    config = open_venue()
    config.journal.retain_mb = 0
    first, fills = tmp_path / "0000000000000001.journal", []
    async with traders(tmp_path, config) as (_, ann, bob):
        for _ in range(3):
            fills.append(await trade(ann, bob))
            await ann.query(TakeSnapshot(0))
        assert first.exists()
        assert await fills_of(bob) == fills
        await ann.query(TakeSnapshot(0))
        assert not first.exists()
    assert caplog.text == ""


@pytest.mark.usefixtures("inline_history")
async def test_the_room_that_a_journal_keeps_for_history_is_bounded(tmp_path, monkeypatch):
    assert directory.room_bytes(2**31, read=4, start=5) == 2**32
    monkeypatch.setattr(directory, "LEAST_SPARED_BYTES", 1000)
    config = open_venue()
    config.journal.retain_mb = 0
    async with traders(tmp_path, config) as (_, ann, bob):
        for _ in range(3):
            await trade(ann, bob)
            await ann.query(TakeSnapshot(0))
        assert len(list(tmp_path.glob("*.snapshot"))) == 2
