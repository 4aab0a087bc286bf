"""How many times faster than real time `tickgate backtest` runs, from its start to its exit."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from random import Random
from time import perf_counter

from benchmarks import requoting_bot
from benchmarks.rounds import Figures, Round

GENERATED = "a generated hour of order flow (--flow FILE gives a real one)"

# The generated hour is about as busy as LOBSTER's sample hour of AAPL.
EVENTS = 92_000
RESTING_ORDERS = 300
EXECUTED_SHARE = 0.09  # Of the orders that leave.
_OPENING_S, _HOUR_S = 34_200, 3600
_MIDDLE, _TICK = 5_850_000, 100  # In LOBSTER's units, 1/10,000 of a dollar.


def backtest(this: Round) -> Figures:
    flow = this.flow or this.folder / "generated.csv"
    if this.flow is None:
        flow.write_text("".join(_generated_hour()))
    arguments = requoting_bot.__file__, f"--flow={flow}", "--latency=1ms", "--json"
    started_s = perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "gateway", "backtest", *arguments], capture_output=True, text=True
    )
    took_s = perf_counter() - started_s
    if done.returncode:
        raise RuntimeError(done.stderr)
    results = json.loads(done.stdout)
    return {
        "backtest": (results["end"] - results["start"]) / 1e6 / took_s,
        "backtest_events_per_s": results["flow"]["events"] / took_s,
        "backtest_fills": results["accounts"]["maker"]["fills"],
    }


def describe(flow: Path | None) -> str:
    return GENERATED if flow is None else flow.name


def _generated_hour() -> Iterator[str]:
    """LOBSTER messages. Orders crowd near a fixed middle, and the first in line is executed."""
    chance = Random(1)
    resting: dict[int, list[tuple[int, int]]] = {1: [], -1: []}  # Ticks from the middle, and id.
    times = sorted(_OPENING_S + chance.uniform(0, _HOUR_S) for _ in range(EVENTS))
    for number, time in enumerate(times, 1):
        side = chance.choice((1, -1))
        orders = resting[side]
        if chance.random() * RESTING_ORDERS >= len(orders):
            kind, order = 1, (5 + int(chance.expovariate(1 / 20)), number)
            orders.append(order)
        else:
            is_executed = chance.random() < EXECUTED_SHARE
            kind, order = (4, min(orders)) if is_executed else (3, chance.choice(orders))
            orders.remove(order)
        yield f"{time:.6f},{kind},{order[1]},100,{_MIDDLE - side * order[0] * _TICK},{side}\n"
