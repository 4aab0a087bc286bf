"""Machine clocks that step, an operator who resets the venue's, and what must hold all the same."""

from itertools import pairwise
from typing import NamedTuple

from protocol.replies import Ack
from protocol.requests import ResetClock
from tests.support.orders import SECOND_US

STEPS_S = (0.03, 2, 2, 90, 600, 3 * 3600, 40 * 86_400)
_FAR_US = 60 * SECOND_US
_SLOWED = 0.99
_SLACK_S = 0.3  # A venue waits for a clock that is behind by less than a poll and some jitter.


class Commit(NamedTuple):
    """A record as its leader stored it."""

    record: int
    epoch: int
    is_batch: bool  # A start and a stop add records without reading the clock for each.
    began_s: float
    ended_s: float
    machine_time: int
    venue_time: int
    next_due: int


class Clocks:
    def __init__(self, world, operator):
        self._world, self._operator = world, operator
        self._unanswered = self._answered = self._repeats = 0

    def step(self):
        """A clock that is far off is soon put right, as FIX logs nobody on meanwhile."""
        world, random = self._world, self._world.random
        host = random.choice([*world.hosts.values()])
        step_us = round(random.choice(STEPS_S) * random.choice([-1, 1]) * SECOND_US)
        host.clock_error_us += step_us
        way = "forward" if step_us > 0 else "back"
        world.faults[f"clock {'far ' if abs(step_us) > _FAR_US else ''}{way}"] += 1
        if abs(host.clock_error_us) > _FAR_US:
            world.loop.call_later(random.choice([0.05, 0.5, 2]), self._put_right, host)
        elif random.random() < 0.2:
            self._reset()

    def _put_right(self, host):
        host.clock_error_us = 0
        if self._world.is_stormy and self._world.random.random() < 0.6:
            self._reset()

    def _reset(self):
        operator = self._operator
        logins = operator.logins

        def on_reply(parts):
            self._unanswered -= 1
            self._answered += parts is not None and isinstance(parts[0], Ack)
            self._repeats += operator.logins - logins  # Each login sends it again.

        self._world.faults["clock reset"] += 1
        self._unanswered += 1
        operator.session.tell(ResetClock(0), on_reply)

    def check(self, truth):
        assert not self._unanswered, "a reset was never answered"
        assert len(truth.resets) >= self._answered, "a reset was answered and then lost"
        most = self._world.faults["clock reset"] + self._repeats
        assert len(truth.resets) <= most, "the venue's time went back unasked"


def check_pace(commits, truth):
    """The venue follows its machine's clock forwards, runs on when that goes back, and is on time
    for what falls due."""
    resets = dict(truth.resets)
    for before, commit in pairwise(commits):
        if commit.record in resets:
            assert resets[commit.record] == commit.machine_time, "a reset took another time"
        elif commit.epoch == before.epoch and commit.is_batch:
            assert commit.venue_time >= commit.machine_time, "the venue is behind its machine"
            least_us = (commit.began_s - before.ended_s - _SLACK_S) * _SLOWED * SECOND_US
            assert commit.venue_time - before.venue_time >= least_us, "the venue's time stood still"
            assert max(before.next_due - before.venue_time, 0) >= least_us, "an expiry came late"
