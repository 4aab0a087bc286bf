"""The real gateway, journal and SDK, on a faulty network, clock and disk."""

from collections import Counter

import pytest

from clients.errors import HistoryLost
from gateway.journal.errors import JournalError
from protocol.commands import Submit
from protocol.reports import Cancelled, Fill, PhaseChanged
from tests.gateway.engine.flow import seeds
from tests.simulation.story import simulate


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
    seen = Counter(feature for seed in seeds(40) for feature in features(simulate(seed)))
    assert set(seen) >= {
        *("cut", "kill", "power cut", "disk error", "restart", "clock set back"),
        *("gtc", "ioc", "fok", "day", "post_only", "display", "stop", "expires", "to_limit"),
        *("call", "continuous", "halted", "closed", "auction", "maker"),
        *("Triggered", "Replaced", "expired", "self_trade", "disconnected", "suspended"),
    }


def test_a_seed_always_tells_the_same_story():
    assert simulate(7) == simulate(7) != simulate(8)


def test_without_the_sync_a_power_cut_loses_what_clients_have_seen():
    for seed in range(40):
        try:
            simulate(seed, sync=False)
        except* HistoryLost:
            lost = True
        except* (JournalError, AssertionError):
            lost = False
        else:
            lost = False
        if lost:
            return
    pytest.fail("no client noticed")
