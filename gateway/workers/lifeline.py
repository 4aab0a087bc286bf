"""A worker never outlives the core, and the system gives it up first when memory runs out."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Final

_PR_SET_PDEATHSIG: Final = 1
_WATCH_S: Final = 0.1
_FIRST_TO_BE_KILLED: Final = "1000"


def end_with(core: int) -> None:
    """Linux ends even a worker that is stopped or stuck. Elsewhere a thread watches the core."""
    if not (sys.platform == "linux" and _ask_linux()):
        threading.Thread(target=_watch, args=(core,), daemon=True).start()
    if os.getppid() != core:
        os._exit(0)


def _ask_linux() -> bool:
    with suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
        score.write(_FIRST_TO_BE_KILLED)
    try:
        import ctypes

        return not ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    except (ImportError, OSError, AttributeError):
        return False


def _watch(core: int) -> None:
    while os.getppid() == core:
        time.sleep(_WATCH_S)
    os._exit(0)
