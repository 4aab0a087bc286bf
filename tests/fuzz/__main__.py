"""`python -m tests.fuzz --seconds 600` fuzzes a gateway that it starts, and prints each failure."""

import argparse
import secrets
import sys
import tempfile
import time
from pathlib import Path

import uvloop

from tests.fuzz.fuzzer import Failure, all_kinds, fuzzing
from tests.support.processes import Gateways

_MESSAGES_PER_ACT = 1000
_SECONDS_PER_WHOLE_SWEEP = 2400  # A shorter run sweeps a share, to leave time for random acts.


async def fuzz(gateways, seed, seconds, only):
    kinds = [each for each in all_kinds() if only in each.name]
    async with fuzzing(gateways, seed, kinds) as fuzzer:
        failures, unswept, deadline_s = 0, kinds[::-1], time.monotonic() + seconds
        while time.monotonic() < deadline_s:
            try:
                if unswept:
                    await fuzzer.sweep(unswept.pop(), seconds / _SECONDS_PER_WHOLE_SWEEP)
                else:
                    await fuzzer.act(_MESSAGES_PER_ACT)
            except Failure as failure:
                if not fuzzer.target.is_alive():
                    raise
                failures += 1
                print(failure, flush=True)
                await fuzzer.restore()
    sent, accepted = fuzzer.totals()
    for edge, count in sent.items():
        print(f"{edge}: {count} messages, {accepted[edge]} accepted")
    print(f"{len(kinds) - len(unswept)} of {len(kinds)} kinds swept, {failures} failures")
    return failures


parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
parser.add_argument("--seconds", type=float, default=60)
parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
parser.add_argument("--only", default="", help="The kinds with this in their name, such as fix.")
arguments = parser.parse_args()
print(f"seed {arguments.seed}", flush=True)
with tempfile.TemporaryDirectory() as folder, Gateways(Path(folder)) as started:
    try:
        failed = uvloop.run(fuzz(started, arguments.seed, arguments.seconds, arguments.only))
    except Failure as failure:
        sys.exit(str(failure))
sys.exit(failed > 0)
