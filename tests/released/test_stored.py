"""What each release stored opens whole, and is answered for as that release answered."""

import asyncio
import signal
from decimal import Decimal

import pytest

from benchmarks.nats_servers import Nats
from clients.blocking import connect
from tests.released import audits, stream, talks
from tests.released.recordings import assert_kept
from tests.released.releases import FIRST, RELEASES


def whole(data):
    return []


def from_its_journal_alone(data):
    return [*data.glob("*.snapshot"), *data.glob("history.*")]


def with_its_old_journal_pruned(data):
    """Only the stored history then knows the earlier orders and trades."""
    oldest_kept = sorted(data.glob("*.snapshot"))[-2]
    return [path for path in data.glob("0*") if path < oldest_kept]


DIRECTORIES = [(release, name) for release in RELEASES.values() for name in release.directories]
UPGRADES = [
    (release, name, lost)
    for release in RELEASES.values()
    for name, lost in (
        ("stopped", with_its_old_journal_pruned if release.has_history else whole),
        ("crashed", whole),
        ("crashed", from_its_journal_alone),
    )
]


def shown(value):
    return getattr(value, "__name__", str(value))


def assert_same_audit(source, recorded):
    assert_kept(recorded["verify"], audits.verify(source), "journal verify")
    assert_kept(recorded["replay"], audits.replay(source), "journal replay")
    assert list(audits.lost_from_export(recorded["export"], audits.export(source))) == []


def assert_upgrades(gateways, release, recorded, source, *flags):
    """And that the old records and the new then make one history."""
    gateway = gateways.serve("--config", release.config, *flags, http="http" in recorded)
    talks.repeat(gateway, recorded)
    assert gateway.stop() == 0
    assert audits.verify(source)["commands"] > recorded["verify"]["commands"]


@pytest.mark.parametrize(("release", "name"), DIRECTORIES, ids=shown)
def test_a_directory_verifies_replays_and_exports_as_it_did(release, name, tmp_path):
    assert_same_audit(release.unpack(name, tmp_path / "data"), release.load(name))


@pytest.mark.parametrize(("release", "name", "lost"), UPGRADES, ids=shown)
def test_a_gateway_answers_for_a_directory_as_it_did(release, name, lost, gateways, tmp_path):
    data = release.unpack(name, tmp_path / "data")
    for path in lost(data):
        path.unlink()
    assert_upgrades(gateways, release, release.load(name), data, "--data", data)


def test_an_open_venue_trades_on_without_the_journal_before_its_snapshot(gateways, tmp_path):
    data = FIRST.unpack("open-crashed", tmp_path / "data")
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
    assert audits.verify(data)["commands"] == FIRST.load("open-crashed")["verify"]["commands"] + 1


@pytest.mark.cluster
@pytest.mark.parametrize("release", RELEASES.values(), ids=shown)
def test_a_venue_on_nats_upgrades(release, gateways, tmp_path):
    recorded, data = release.load("stream"), tmp_path / "data"
    data.mkdir()
    if release.has_history:
        release.unpack("stream", data)
    (data / "on-nats").write_text(recorded["mark"])
    with Nats(tmp_path, size=1) as nats:
        asyncio.run(stream.restore(nats, recorded))
        assert_same_audit(nats.url(), recorded)
        flags = ("--data", data, "--journal", nats.url())
        assert_upgrades(gateways, release, recorded, nats.url(), *flags)
