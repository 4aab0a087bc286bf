"""The real gateway, journal, edges, history and SDK, on a faulty network, clock and disk."""

import gc

from protocol.commands import Submit
from protocol.reports import Cancelled, Fill, PhaseChanged
from tests.gateway.engine.flow import seeds
from tests.simulation.story import FEATURES, is_cluster, simulate
from tests.simulation.world import Alone


def features(story):
    yield from +story.faults
    yield from +story.events
    for runs in story.runs.values():
        for order in (run.command for run in runs if isinstance(run.command, Submit)):
            yield order.tif
            terms = ("post_only", "display", "stop", "expires", "to_limit")
            yield from (name for name in terms if getattr(order.terms, name, None))
    details = {Cancelled: "reason", Fill: "liquidity", PhaseChanged: "phase"}
    for reports in story.reports.values():
        for report in reports:
            yield type(report).__name__
            yield getattr(report, details.get(type(report), ""), None)


def test_nothing_is_lost_or_repeated_whatever_happens():
    """It goes on past its seeds until each of these has happened."""
    unseen = {
        *("cut", "kill", "power cut", "disk error", "stop"),
        *("deposed", "NATS down", "cut off", "answer lost", "request late", "consumer lost"),
        *("clock back", "clock forward", "clock far back", "clock far forward", "clock reset"),
        *("history killed", "history stalled", "history file lost", "history outrun"),
        "history answers with a gap",
        *("FIX reports", "FIX requests resent", "FIX messages resent to it", "HTTP repeats"),
        *("gtc", "ioc", "fok", "day", "post_only", "display", "stop", "expires", "to_limit"),
        *("call", "continuous", "halted", "closed", "auction", "maker"),
        *("Triggered", "Replaced", "expired", "self_trade", "disconnected", "suspended"),
    }
    wanted = seeds(20)
    for seed in range(wanted.start, wanted.stop + 200):
        if unseen or seed in wanted:
            unseen -= set(features(simulate(seed)))
    assert not unseen


def test_a_seed_always_tells_the_same_story():
    assert is_cluster(8) and not is_cluster(7)
    alone, cluster = ([simulate(seed, FEATURES) for _ in range(2)] for seed in (7, 8))
    assert alone[0] == alone[1] != cluster[0] == cluster[1]


def test_a_seed_leaves_nothing_in_memory():
    gc.freeze()  # So that only this seed's objects are listed.
    try:
        simulate(2, FEATURES)
        gc.collect()
        assert not [each for each in gc.get_objects() if isinstance(each, Alone)]
    finally:
        gc.unfreeze()
