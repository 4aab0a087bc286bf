"""What idempotency keys remember is bounded in bytes for the whole venue."""

from gateway.venue import snapshots
from gateway.venue.idempotency import (
    LONG_OUTCOMES_BYTES,
    REMEMBERED_KEYS,
    SHORT_OUTCOME_BYTES,
    IdempotencyKeys,
)
from gateway.versions import RULES_VERSION
from protocol.codec import decode_outbound, encode
from protocol.commands import CancelAll
from protocol.requests import Once
from tests.support.orders import buy, sell
from tests.support.sockets import logged_in

LONGEST_ID = "\N{GRINNING FACE}" * 64
LONG_OUTCOME = encode([bytes(SHORT_OUTCOME_BYTES)] * 3)


def full_keys(room_bytes=0):
    return IdempotencyKeys({"greedy": {"old": (b"", bytes(LONG_OUTCOMES_BYTES - room_bytes))}})


def kept(keys, key, rules=RULES_VERSION):
    once = Once(0, CancelAll(0), key)
    keys.remember("greedy", once, LONG_OUTCOME, rules)
    return keys.recall("greedy", once)


async def test_without_room_a_key_keeps_little_and_a_retry_is_still_whole(venue):
    state = venue.gateway.sequencer.router.venue
    state.keys = full_keys(room_bytes=18_000)
    state.keys = snapshots.load(snapshots.dump(state), "a snapshot").keys
    async with (
        logged_in(venue.address, "ann") as ann,
        logged_in(venue.address, "bob", "visit") as bob,
    ):
        await ann.run(sell(60, 100, display=1))
        fitting = Once(1, buy(10, 100, client_id=LONGEST_ID), "fits")
        await bob.ask(fitting)
        assert len(decode_outbound(state.keys.recall("bob", fitting))) == 11
        once = Once(1, buy(60, 100, tif="ioc", client_id=LONGEST_ID), "key")
        await bob.ask(once)
        remembered = state.keys.recall("bob", once)
        accepted, first, last, cancelled = decode_outbound(remembered)
        assert (accepted.follows, first.filled, last.filled, cancelled.quantity) == (51, 1, 50, 10)
        assert len(remembered) <= SHORT_OUTCOME_BYTES
        [outcome] = await bob.ask(once)
        assert (outcome.repeated, len(decode_outbound(outcome.reports))) == (True, 52)


def test_a_forgotten_key_gives_its_room_back():
    keys = full_keys()
    for number in range(REMEMBERED_KEYS):
        keys.remember("greedy", Once(0, CancelAll(0), str(number)), b"", RULES_VERSION)
    assert kept(keys, "new") == LONG_OUTCOME


def test_the_records_of_release_1_1_replay_without_the_bound():
    assert kept(full_keys(), "new", rules=2) == LONG_OUTCOME
