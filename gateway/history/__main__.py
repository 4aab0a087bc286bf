"""The history process. Its gateway passes its own process id, and the priority to start at."""

import os
import signal
import sys
from functools import cache

NICENESS = 15  # On a core that the gateway keeps busy, it gets about a thirtieth.


@cache
def lower_priority() -> None:
    if sys.platform != "win32":
        os.nice(NICENESS)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the gateway's, on Windows too.
    if sys.argv[2] == "low":
        lower_priority()

    from gateway.history.process import main

    main(int(sys.argv[1]), lower_priority)
