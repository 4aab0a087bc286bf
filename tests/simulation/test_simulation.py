"""The real gateway, journal and SDK, on a faulty network, clock and disk."""

from collections import Counter
from itertools import filterfalse

from clients.errors import HistoryLost
from gateway.journal.errors import JournalError
from gateway.journal.jetstream.client import OutOfSync
from gateway.journal.jetstream.journal import JetStreamJournal
from protocol.commands import Submit
from protocol.reports import Cancelled, Fill, PhaseChanged
from tests.gateway.engine.flow import seeds
from tests.simulation.story import is_cluster, simulate


def features(story):
    yield from story.faults
    for commands in story.commands.values():
        for order in (each for each in commands if isinstance(each, Submit)):
            yield order.tif
            terms = ("post_only", "display", "stop", "expires", "to_limit")
            yield from (name for name in terms if getattr(order.terms, name, None))
    details = {Cancelled: "reason", Fill: "liquidity", PhaseChanged: "phase"}
    for reports in story.reports.values():
        for report in reports:
            yield type(report).__name__
            yield getattr(report, details.get(type(report), ""), None)


def test_nothing_is_lost_or_repeated_whatever_happens():
    seen = Counter(feature for seed in seeds(30) for feature in features(simulate(seed)))
    assert set(seen) >= {
        *("cut", "kill", "power cut", "disk error", "stop", "clock set back"),
        *("deposed", "NATS down", "cut off", "answer lost", "request late", "consumer lost"),
        *("gtc", "ioc", "fok", "day", "post_only", "display", "stop", "expires", "to_limit"),
        *("call", "continuous", "halted", "closed", "auction", "maker"),
        *("Triggered", "Replaced", "expired", "self_trade", "disconnected", "suspended"),
    }


def test_a_seed_always_tells_the_same_story():
    assert simulate(7) == simulate(7) != simulate(9)
    assert is_cluster(8) and simulate(8) == simulate(8)


def a_client_notices_a_loss(seed, **options):
    noticed = False
    try:
        simulate(seed, **options)
    except* HistoryLost:
        noticed = True
    except* (JournalError, AssertionError):
        pass
    return noticed


def test_without_the_sync_a_power_cut_loses_what_clients_have_seen():
    alone = filterfalse(is_cluster, range(60))
    assert any(a_client_notices_a_loss(seed, sync=False) for seed in alone)


def test_a_stop_that_hides_a_failed_append_loses_what_clients_have_seen(monkeypatch):
    append = JetStreamJournal.append

    async def hiding(journal, record):
        try:
            await append(journal, record)
        except OutOfSync:
            if not journal.stopping:
                raise

    monkeypatch.setattr(JetStreamJournal, "append", hiding)
    assert any(a_client_notices_a_loss(seed) for seed in filter(is_cluster, range(200)))
