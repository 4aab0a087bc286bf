"""Runs the rounds, prints the table, and writes `bench.json` and `latency.svg` into `build`."""

import argparse
import json
import logging
import os
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks import machine, million
from benchmarks.loads import load
from benchmarks.rounds import USUAL, Contest, Figures
from clients.load import driver, report
from gateway import native

AT_LEAST = {
    "engine": 2,
    "durable_tcp": 1,
    "big_book": 0.7,
    "many_connections": 0.5,
    "fan_out": 0.5,
    "sdk": 0.3,
    "nats_throughput": 0.5,
}
AT_MOST = {
    "latency_memory": 2.5,
    "latency_durable": 1.5,
    "tail": 5,
    "bytes_per_resting_order": 300,
    "million_snapshot_pause_ms": 100,
    "million_restart_s": 10,
    "fail_over_s": 5,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--peer-python", default="", help="one that has matching-engine")
    arguments = parser.parse_args()
    peer_python = arguments.peer_python and os.path.abspath(arguments.peer_python)
    logging.disable(logging.WARNING)
    os.environ["PYTHONPATH"] = str(Path(__file__).parents[1])
    os.makedirs("build", exist_ok=True)
    os.chdir("build")
    machine.pin_generator()
    with tempfile.TemporaryDirectory(dir=".") as folder:
        contest = Contest(Path(folder), peer_python)
        trades = contest.check_trades()
        print(f"Tickgate and {', '.join(contest.peers)} make the same {trades:,} trades.")
        rounds = []
        for number in range(1, arguments.rounds + 1):
            print(f"Round {number} of {arguments.rounds}", file=sys.stderr)
            rounds.append(contest.round())
    ratios = [contest.ratios(each) for each in rounds]
    once = million.resting_orders() | million.steady_memory()
    results = {
        "machine": machine.describe(),
        "engine": native.engine_kind(),
        "same_trades": trades,
        "ratios": _medians(ratios),
        "figures": _medians(rounds) | once,
        "ranges": _ranges(ratios) | _ranges(rounds),
        "rounds": rounds,
    }
    Path("bench.json").write_text(json.dumps(results, indent=2) + "\n")
    Path("latency.svg").write_text(_chart(), "utf-8")
    print(f"{machine.describe()}, {native.engine_kind()} engine")
    _print(_medians(ratios) | _medians(rounds) | once, _ranges(ratios) | _ranges(rounds))


def _medians(rounds: list[Figures]) -> Figures:
    return {name: statistics.median(each[name] for each in rounds) for name in rounds[0]}


def _ranges(rounds: list[Figures]) -> dict[str, tuple[float, float]]:
    columns = {name: [each[name] for each in rounds] for name in rounds[0]}
    return {name: (min(values), max(values)) for name, values in columns.items()}


def _chart() -> str:
    with machine.gateway() as child:
        steps = driver.sweep(USUAL, load(child.address, USUAL))
        return report.sweep_chart([load(child.address, plan) for plan in steps])


def _print(medians: Figures, ranges: dict[str, tuple[float, float]]) -> None:
    def text(value: float) -> str:
        return f"{value:,.0f}" if value >= 100 else f"{value:.2f}"

    for name, value in medians.items():
        spread = " to ".join(map(text, ranges.get(name, ())))
        verdict = ""
        if name in AT_LEAST:
            verdict = f"at least {AT_LEAST[name]}: {'met' if value >= AT_LEAST[name] else 'MISSED'}"
        elif name in AT_MOST:
            verdict = f"at most {AT_MOST[name]}: {'met' if value <= AT_MOST[name] else 'MISSED'}"
        print(f"{name:32}{text(value):>10}  {spread:24}{verdict}".rstrip())


main()
