"""Rounds of measurements, interleaved so that a drifting machine treats all alike."""

import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from benchmarks import machine

Figures = dict[str, float]
Measure = Callable[["Round"], Figures]

FAILURES = "failures"  # The figure that counts a round's failed keys, if it had any.


class Key(NamedTuple):
    """A headline result: the figure called `name` among those that `measure` returns."""

    name: str
    measure: Measure
    at_least: float | None = None
    at_most: float | None = None
    rounds: int | None = None  # A slow measurement is taken only in the first so many.


class Round:
    """`folder` lasts through all rounds. `peer_python` is one with matching-engine, or empty.
    `flow` is a file of real order flow, if one was given."""

    def __init__(self, folder: Path, peer_python: str, flow: Path | None) -> None:
        self.folder = folder
        self.peer_python = peer_python
        self.flow = flow
        self.figures: Figures = {}
        self._taken: dict[Measure, Figures] = {}

    def take(self, measure: Measure) -> Figures:
        """Measures only once in a round, so that ratios can share a baseline."""
        if measure not in self._taken:
            self._taken[measure] = measure(self)
            self.figures |= self._taken[measure]
        return self._taken[measure]


def run(keys: Sequence[Key], rounds: int, new_round: Callable[[], Round]) -> list[Figures]:
    results = []
    for number in range(1, rounds + 1):
        due = [key for key in keys if number <= (key.rounds or rounds)]
        if due:
            print(f"Round {number} of {rounds}", file=sys.stderr)
            results.append(_measure(due, new_round()))
    return results


def _measure(keys: Sequence[Key], this: Round) -> Figures:
    started_s, stolen_s = perf_counter(), machine.stolen_s()
    for key in keys:
        key_started_s = perf_counter()
        try:
            value = this.take(key.measure)[key.name]
        except Exception:  # The other keys are still worth their minutes.
            print(f"  {key.name} failed\n{traceback.format_exc()}", file=sys.stderr)
            this.figures[FAILURES] = this.figures.get(FAILURES, 0) + 1
            continue
        took_s = perf_counter() - key_started_s
        print(f"  {key.name:30}{value:14,.2f}  in {took_s:.0f} s", file=sys.stderr)
    core_s = (perf_counter() - started_s) * len(machine.CORES)
    return this.figures | {"stolen_cpu": (machine.stolen_s() - stolen_s) / core_s}
