"""What release 1.0 stored opens whole, and is answered for as that release answered."""

import asyncio
import shutil
import signal
from decimal import Decimal

import pytest

from benchmarks.nats_servers import Nats
from clients.blocking import connect
from tests.released import audits, stream
from tests.released.recordings import CONFIG, FIXTURES, assert_kept, load
from tests.released.wire import Conversation

DIRECTORIES = ("stopped", "crashed", "open-crashed")


def copy(name, tmp_path):
    return shutil.copytree(FIXTURES / name, tmp_path / "data")


def assert_same_audit(source, recorded):
    assert_kept(recorded["verify"], audits.verify(source), "journal verify")
    assert_kept(recorded["replay"], audits.replay(source), "journal replay")
    assert list(audits.lost_from_export(recorded["export"], audits.export(source))) == []


def assert_upgrades(gateways, recorded, source, *flags):
    """And that the old records and the new then make one history."""
    gateway = gateways.serve("--config", CONFIG, *flags)
    with Conversation(gateway.address) as conversation:
        conversation.repeat(recorded["exchanges"])
    assert gateway.stop() == 0
    assert audits.verify(source)["commands"] > recorded["verify"]["commands"]


@pytest.mark.parametrize("name", DIRECTORIES)
def test_a_directory_verifies_replays_and_exports_as_it_did(name, tmp_path):
    assert_same_audit(copy(name, tmp_path), load(name))


@pytest.mark.parametrize(
    ("name", "with_snapshots"),
    [("stopped", True), ("crashed", True), ("crashed", False)],
    ids=["stopped", "crashed", "crashed, from its journal alone"],
)
def test_a_gateway_answers_for_a_directory_as_it_did(name, with_snapshots, gateways, tmp_path):
    data = copy(name, tmp_path)
    for path in () if with_snapshots else data.glob("*.snapshot"):
        path.unlink()
    assert_upgrades(gateways, load(name), data, "--data", data)


def test_an_open_venue_trades_on_without_the_journal_before_its_snapshot(gateways, tmp_path):
    data = copy("open-crashed", tmp_path)
    min(data.glob("*.journal")).unlink()
    gateway = gateways.serve("--data", data)
    with connect(gateway.address, account="ben") as ben:
        orders = [each for each in ben.open_orders() if each.tif != "day"]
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
        phases = [ben.statistics(symbol).phase for symbol in ben.instruments]
        assert phases == ["continuous", "halted", "closed", "continuous"]
    with connect(gateway.address, account="cat") as cat:
        assert cat.order("connected").reason == "disconnected"
        sweep = cat.sell("DEMO", 13)
    assert sweep.order_id == 43  # The torn order had this id.
    assert [fill.other_order_id for fill in sweep.fills] == [2, 4, 3, 1]
    gateway.stop(signal.SIGKILL)
    assert audits.verify(data)["commands"] == load("open-crashed")["verify"]["commands"] + 1


@pytest.mark.cluster
def test_a_venue_on_nats_upgrades(gateways, tmp_path):
    recorded, data = load("stream"), tmp_path / "data"
    data.mkdir()
    (data / "on-nats").write_text(recorded["mark"])
    with Nats(tmp_path, size=1) as nats:
        asyncio.run(stream.restore(nats, recorded))
        assert_same_audit(nats.url(), recorded)
        assert_upgrades(gateways, recorded, nats.url(), "--data", data, "--journal", nats.url())
