"""What a crash left under format 1 must open in every later release. See `make_crashed`."""

import shutil
from decimal import Decimal
from pathlib import Path

import pytest

from clients import connect
from gateway.journal.file.disk import Disk
from gateway.venue.audit import Audit, Verified
from gateway.venue.snapshots import state_hash
from tests.gateway.journal.histories import recovered, segments, snapshots
from tests.support.venues import running_venue

STORED = Path(__file__).with_name("crashed-format-1")
STATE_HASH = "d5ad9dfadd8970237ab1a5599e128cc295c9a906bf24e2a99dd8a2de193f2141"


@pytest.fixture
def data(tmp_path):
    return shutil.copytree(STORED, tmp_path / "data")


def test_it_verifies(data):
    assert Audit(Disk(data)).verify() == Verified(
        first_record=1,
        last_record=88,
        commands=75,
        snapshots=1,
        torn_bytes=43,
        state_hash=STATE_HASH,
    )


@pytest.mark.parametrize("spare", [segments, snapshots], ids=["its snapshot", "its journal alone"])
async def test_it_recovers_to_the_same_state_from(data, spare):
    spare(data)[0].unlink()
    assert state_hash(await recovered(data)) == STATE_HASH


async def test_a_gateway_serves_its_orders_and_trades_on(data):
    async with running_venue(data=data) as served, connect(served.address, account="ben") as ben:
        orders = [each for each in await ben.open_orders() if each.tif != "day"]
        assert [(each.order_id, each.client_id, each.state, each.open) for each in orders] == [
            (2, "shrunk", "replaced", 4),
            (4, "iceberg", "accepted", 9),
            (10, "waiting", "waiting", 1),
            (15, "to-limit", "partly_filled", Decimal("1.5")),
            (17, "dated", "replaced", 2),
            (34, "", "partly_filled", 1),
            (39, "breaker", "accepted", 1),
            (40, "one-off", "accepted", 1),
        ]
        phases = [(await ben.statistics(symbol)).phase for symbol in ben.instruments]
        assert phases == ["continuous", "halted", "closed", "continuous"]
        async with connect(served.address, account="cat") as cat:
            assert (await cat.order("connected")).reason == "disconnected"
            sweep = await cat.sell("DEMO", 13)
        assert sweep.order_id == 43  # The torn order had this id.
        assert [fill.other_order_id for fill in sweep.fills] == [2, 4, 3, 1]
