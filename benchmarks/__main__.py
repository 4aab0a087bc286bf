"""Runs the rounds, prints the table, and writes `bench.json` and `latency.svg` into `build`."""

import argparse
import json
import logging
import os
import statistics
import sys
import tempfile
from datetime import date
from functools import partial
from pathlib import Path

from benchmarks import machine, rounds
from benchmarks.keys import FIGURES, RATIOS
from benchmarks.measures import backtest
from benchmarks.rounds import Key, Round
from clients.load.machine import describe
from gateway import native
from gateway.server.serve import allow_descriptors

KEYS = {key.name: key for key in (*RATIOS, *FIGURES)}


def main() -> None:
    arguments = _parse()
    keys = [KEYS[name]._replace(rounds=None) for name in arguments.only] or list(KEYS.values())
    peer_python = arguments.peer_python and os.path.abspath(arguments.peer_python)
    flow = arguments.flow and arguments.flow.absolute()
    logging.disable(logging.WARNING)
    os.environ["PYTHONPATH"] = str(Path(__file__).parents[1])
    os.makedirs("build", exist_ok=True)
    os.chdir("build")
    allow_descriptors(2000)
    machine.pin_generator()
    with tempfile.TemporaryDirectory(dir=".") as folder:
        taken = rounds.run(keys, arguments.rounds, partial(Round, Path(folder), peer_python, flow))
    names = dict.fromkeys(name for each in taken for name in each)
    columns = {name: [each[name] for each in taken if name in each] for name in names}
    medians = {name: statistics.median(values) for name, values in columns.items()}
    ratios = {key.name: medians[key.name] for key in RATIOS if key.name in medians}
    results = {
        "date": date.today().isoformat(),
        "machine": describe(),
        "engine": native.engine_kind(),
        "backtest_flow": backtest.describe(flow),
        "ratios": ratios,
        "figures": {name: value for name, value in medians.items() if name not in ratios},
        "ranges": {name: (min(each), max(each)) for name, each in columns.items() if each[1:]},
        "rounds": taken,
    }
    output = Path("bench-part.json" if arguments.only else "bench.json")
    output.write_text(json.dumps(results, indent=2) + "\n")
    print(f"{results['date']}, {results['machine']}, {results['engine']} engine")
    for name in ratios | medians:
        print(_row(name, columns[name]))
    if "backtest" in ratios:
        print(f"The backtest played {results['backtest_flow']}.")
    if rounds.FAILURES in columns:
        sys.exit("error: a measurement failed, as shown above")


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", epilog=f"The keys are {', '.join(KEYS)}."
    )
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument(
        "--only",
        type=lambda text: text.replace(",", " ").split(),
        default=[],
        metavar="KEY,…",
        help="measure just these, in every round, and write bench-part.json",
    )
    parser.add_argument("--peer-python", default="", help="one that has matching-engine")
    parser.add_argument(
        "--flow", type=Path, metavar="FILE", help="real order flow to backtest on; else generated"
    )
    arguments = parser.parse_args()
    if arguments.flow is not None and not arguments.flow.is_file():
        parser.error(f"there is no file {arguments.flow}")
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    if unknown := [name for name in arguments.only if name not in KEYS]:
        parser.error(f"there is no key {unknown[0]}. {parser.epilog}")
    return arguments


def _row(name: str, values: list[float]) -> str:
    median = statistics.median(values)
    spread = f"{_text(min(values))} to {_text(max(values))}" if len(values) > 1 else ""
    verdict = _verdict(KEYS[name], median) if name in KEYS else ""
    return f"{name:32}{_text(median):>10}  {spread:24}{verdict}".rstrip()


def _text(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.2f}"


def _verdict(key: Key, value: float) -> str:
    if key.at_least is not None:
        return f"at least {key.at_least}: {'met' if value >= key.at_least else 'MISSED'}"
    if key.at_most is not None:
        return f"at most {key.at_most}: {'met' if value <= key.at_most else 'MISSED'}"
    return ""


main()
