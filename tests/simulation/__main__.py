"""`python -m tests.simulation FIRST END` runs the seeds from FIRST up to END, and names those that
fail. A single seed that fails shows its traceback."""

import argparse
import gc
import sys
import time
import traceback
from collections import Counter

from tests.simulation.story import simulate

PROGRESS_SEEDS = 500


def causes(error):
    if isinstance(error, BaseExceptionGroup):
        return "; ".join(map(causes, error.exceptions))
    return f"{type(error).__name__}: {error}"[:300]


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description=__doc__)
    parser.add_argument("first", type=int, metavar="FIRST")
    parser.add_argument("end", type=int, metavar="END")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.end)
    if not seeds:
        parser.error("END must be above FIRST")
    gc.freeze()
    faults, events, failures, started_s = Counter(), Counter(), 0, time.process_time()
    for done, seed in enumerate(seeds, 1):
        try:
            story = simulate(seed)
        except Exception as error:
            failures += 1
            print(f"seed {seed} failed: {causes(error)}", flush=True)
            if len(seeds) == 1:
                traceback.print_exc()
        else:
            faults.update(story.faults)
            events.update(story.events, commands=sum(map(len, story.runs.values())))
        gc.collect()
        if done % PROGRESS_SEEDS == 0 or done == len(seeds):
            each_s = (time.process_time() - started_s) / done
            progress = f"{done} of {len(seeds)} seeds, {failures} failed, {each_s:.3f} CPU s each"
            print(progress, flush=True)
    events["faults"] = faults.total()
    for name, total in (*sorted(events.items()), *sorted(faults.items())):
        print(f"{name:28}{total:10}{total / max(len(seeds) - failures, 1):10.2f} a seed")
    return failures > 0


sys.exit(main())
