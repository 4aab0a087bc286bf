"""`python -m tests.simulation FIRST COUNT` runs that many seeds, and names those that fail."""

import logging
import sys
from collections import Counter

from tests.simulation.story import simulate

logging.disable(logging.WARNING)
first, count = map(int, sys.argv[1:])
totals = Counter(failures=0)
for seed in range(first, first + count):
    try:
        story = simulate(seed)
    except Exception as error:
        print(f"seed {seed}: {error!r}", flush=True)
        totals["failures"] += 1
    else:
        totals.update(story.faults, commands=sum(map(len, story.commands.values())))
print(dict(totals))
sys.exit(totals["failures"] > 0)
