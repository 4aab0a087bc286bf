"""Hold this tree's `Engine` against a release's on the same seeded flows.

    python -m tests.released.compare CHECKOUT SEEDS

CHECKOUT holds a commit that `releases.py` lists, after `make install`. SEEDS is a count, or
FIRST:END.
"""

import json
import re
import subprocess
import sys

from tests.released.player import repeat
from tests.released.releases import release_in, start_in_release

MOST_SHOWN = 5


def main(checkout, first, end):
    compared = differing = 0
    release, recorder = release_in(checkout), "tests.released.making.parts.print_flows"
    with start_in_release(checkout, recorder, first, end, stdout=subprocess.PIPE) as process:
        for line in process.stdout:
            compared += 1
            try:
                repeat(release, json.loads(line))
            except AssertionError as error:
                differing += 1
                if differing <= MOST_SHOWN:
                    print(f"{error}\n")
    print(f"{differing} of {compared} seeds differ")
    return 1 if differing or process.returncode else 0


if __name__ == "__main__":
    seeds = len(sys.argv) == 3 and re.fullmatch(r"(?:(\d+):)?(\d+)", sys.argv[2])
    sys.exit(main(sys.argv[1], int(seeds[1] or 0), int(seeds[2])) if seeds else __doc__)
