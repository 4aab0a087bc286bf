import pytest

from clients import connect
from gateway.venue.snapshots import state_hash
from gateway.venue.venue import Venue
from protocol.replies import Outcome
from protocol.requests import Once
from tests.gateway.journal.histories import (
    crash_copy,
    open_the_market,
    recovered,
    segments,
    snapshots,
    use_every_feature,
)
from tests.support.orders import buy
from tests.support.sockets import logged_in
from tests.support.venues import running_venue

WAYS = ["a clean stop", "a snapshot and the journal", "the journal alone"]


async def all_that_clients_see(address):
    seen = {}
    for name in ("ann", "ben", "cat"):
        async with logged_in(address, name, "watch", next_report=1) as socket:
            welcome = socket.welcome
            resent = [await socket.receive() for _ in range(welcome.newest_report)]
            seen[name, "reports"] = welcome.last_command, welcome.oldest_report, resent
        async with connect(address, account=name, mode="watch") as client:
            seen[name, "orders"] = await client.open_orders()
    async with connect(address, account="ann", mode="watch") as client:
        seen["accounts"], seen["instruments"] = await client.admin.accounts(), client.instruments
        for symbol in client.instruments:
            for query in (client.depth, client.statistics, client.trades, client.candles):
                seen[symbol, query.__name__] = await query(symbol)
    return seen


async def take_snapshot(address):
    async with connect(address, account="ann", mode="visit") as ann:
        await ann.admin.snapshot()


def left_by(way, tmp_path):
    """Call it while the venue in `running` runs, and open what it gives once that has stopped."""
    if way == "a clean stop":
        return tmp_path / "running"
    data = crash_copy(tmp_path / "running", tmp_path / "crashed")
    (spare,) = snapshots(data) if way == "the journal alone" else segments(data)[:1]
    spare.unlink()
    return data


@pytest.mark.parametrize("way", WAYS)
async def test_a_restart_shows_clients_all_that_they_saw_before(way, tmp_path):
    async with running_venue(data=tmp_path / "running") as served:
        await open_the_market(served.address)
        await take_snapshot(served.address)
        await use_every_feature(served.address)
        before = await all_that_clients_see(served.address)
        hashed = state_hash(served.gateway.sequencer.router.venue)
        data = left_by(way, tmp_path)
    assert state_hash(await recovered(data)) == hashed
    async with running_venue(data=data) as served:
        assert await all_that_clients_see(served.address) == before


@pytest.mark.parametrize("way", WAYS)
async def test_a_restart_keeps_the_queue_order_and_goes_on_counting(way, tmp_path):
    async with running_venue(data=tmp_path / "running") as served:
        await open_the_market(served.address)
        await take_snapshot(served.address)
        data = left_by(way, tmp_path)
    async with running_venue(data=data) as served, connect(served.address, account="cat") as cat:
        sweep = await cat.sell("DEMO", 15)
    assert sweep.order_id == 7
    assert [(fill.trade_id, fill.other_order_id, fill.quantity) for fill in sweep.fills] == [
        (2, 2, 4),
        (3, 4, 2),
        (4, 3, 1),
        (5, 1, 6),
        (6, 4, 2),
    ]


@pytest.mark.parametrize("way", WAYS)
async def test_a_restart_remembers_idempotency_keys(way, tmp_path):
    async def send_once(address):
        async with logged_in(address, "ann", "visit") as socket:
            socket.send(Once(1, buy(1, 100), "the key"))
            return bytes((await socket.until(Outcome)).reports)

    async with running_venue(data=tmp_path / "running") as served:
        first = await send_once(served.address)
        await take_snapshot(served.address)
        data = left_by(way, tmp_path)
    async with running_venue(data=data) as served, connect(served.address) as visitor:
        assert await send_once(served.address) == first
        assert (await visitor.depth("DEMO")).bids == [(1, 1, 1)]


async def test_a_clean_stop_leaves_nothing_to_replay(tmp_path, monkeypatch):
    async with running_venue(data=tmp_path / "running") as served:
        await open_the_market(served.address)
        crashed = crash_copy(tmp_path / "running", tmp_path / "crashed")
    replayed, replay = [], Venue.replay
    monkeypatch.setattr(Venue, "replay", lambda *given: replayed.append(replay(*given)))
    records = (await recovered(tmp_path / "running")).number
    assert replayed == []
    await recovered(crashed)
    assert len(replayed) == records
