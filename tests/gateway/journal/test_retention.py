import pytest

from clients import Client, connect
from clients.connection.dialer import Dialer
from clients.connection.state import ClientState
from gateway.journal.errors import JournalError
from gateway.journal.file import directory
from gateway.journal.file.disk import Disk
from gateway.journal.file.files import FileJournal
from gateway.server.config import open_venue
from gateway.server.gateway import Gateway
from gateway.venue.audit import Audit
from gateway.venue.recovery import VenueMachine
from protocol.requests import Login
from protocol.values import VERSION
from tests.gateway.journal.histories import (
    crash_copy,
    flip,
    open_order_ids,
    segments,
    snapshots,
    three_parts,
)
from tests.support.venues import running_venue


def numbers(paths):
    return [int(path.stem) for path in paths]


async def four_snapshots(data, retain_mb):
    """They follow the records 4, 5, 6 and 7, each of which holds one order."""
    config = open_venue()
    config.journal.retain_mb, config.history.enabled = retain_mb, False
    async with (
        running_venue(config, data=data) as served,
        connect(served.address, account="ann") as ann,
    ):
        for price in range(1, 5):
            await ann.buy("DEMO", 1, price)
            await ann.admin.snapshot()


async def test_all_history_is_kept_while_it_fits(tmp_path):
    await four_snapshots(tmp_path, retain_mb=1)
    assert numbers(snapshots(tmp_path)) == [4, 5, 6, 7]
    assert numbers(segments(tmp_path)) == [1, 5, 6, 7, 8]


async def test_two_snapshots_and_the_records_between_outlast_any_limit(tmp_path):
    await four_snapshots(tmp_path, retain_mb=0)
    assert (numbers(snapshots(tmp_path)), numbers(segments(tmp_path))) == ([6, 7], [7, 8])
    assert Audit(Disk(tmp_path)).verify().first_record == 7
    with pytest.raises(JournalError, match="has kept the history from command 3 on"):
        Audit(Disk(tmp_path)).until(2)
    flip(snapshots(tmp_path)[-1], 100)
    assert await open_order_ids(tmp_path) == [1, 2, 3, 4]


async def test_only_as_much_goes_as_the_limit_needs(tmp_path):
    await four_snapshots(tmp_path, retain_mb=1)
    size = sum(path.stat().st_size for path in tmp_path.glob("0*"))
    directory.prune(Disk(tmp_path), size, VenueMachine())
    assert numbers(segments(tmp_path)) == [1, 5, 6, 7, 8]
    directory.prune(Disk(tmp_path), size - segments(tmp_path)[0].stat().st_size - 1, VenueMachine())
    assert (numbers(snapshots(tmp_path)), numbers(segments(tmp_path))) == ([5, 6, 7], [6, 7, 8])


async def test_a_damaged_snapshot_does_not_count_as_the_one_to_fall_back_on(tmp_path):
    data = await three_parts(tmp_path)
    flip(snapshots(data)[-1], 100)
    config = open_venue()
    config.journal.retain_mb, config.history.enabled = 0, False
    async with running_venue(config, data=data):
        pass
    flip(snapshots(data)[-1], 100)
    assert await open_order_ids(data) == list(range(1, 10))


async def test_a_snapshot_comes_by_itself_after_so_many_commands(tmp_path):
    config = open_venue()
    config.journal.snapshot_commands = 500
    async with (
        running_venue(config, data=tmp_path) as served,
        connect(served.address, account="ann") as ann,
    ):
        for _ in range(2):
            for _ in range(300):
                ann.buy("DEMO", 1, 1)
            await ann.drain()
        await ann.buy("DEMO", 1, 1)
    stored = [
        directory.load_snapshot(Disk(tmp_path), n, VenueMachine())
        for n in numbers(snapshots(tmp_path))
    ]
    assert [venue.engine.commands for venue in stored] == [600, 601]


async def test_a_full_segment_is_followed_by_another(tmp_path):
    gateway = Gateway(open_venue(), FileJournal(Disk(tmp_path / "running"), segment_bytes=1))
    route = Dialer("local", lambda factory, host, port: gateway.dial(factory))
    async with (
        gateway.running(),
        Client(ClientState(route, Login(VERSION, "trade", "ann"), 0)) as ann,
    ):
        for price in (1, 2):
            await ann.buy("DEMO", 1, price)
        crashed = crash_copy(tmp_path / "running", tmp_path / "crashed")
    assert (numbers(segments(crashed)), snapshots(crashed)) == ([1, 2, 3, 4, 5, 6], [])
    assert await open_order_ids(crashed) == [1, 2]
