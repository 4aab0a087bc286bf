"""What a bot sees of the world: virtual time, seeded chance, and no way out to the real thing.

It keeps honest programs repeatable. It is no defence against a hostile one.
"""

import asyncio
import gc
import logging
import os
import random
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime, tzinfo
from typing import Any, Final
from unittest.mock import patch

import time_machine

import clients.blocking
from gateway.backtest.bots import loops
from gateway.backtest.bots.program import NotAllowed
from gateway.backtest.bots.scheduler import Scheduler

_FORBIDDEN: Final = {
    **dict.fromkeys(
        ("socket.connect", "socket.bind", "socket.sendto", "socket.sendmsg"), loops.NO_SOCKETS
    ),
    **dict.fromkeys(("socket.getaddrinfo", "socket.gethostbyname"), loops.NO_SOCKETS),
    **dict.fromkeys(
        ("_thread.start_new_thread", "_thread.start_joinable_thread"), loops.NO_THREADS
    ),
    **dict.fromkeys(
        ("subprocess.Popen", "os.system", "os.fork", "os.posix_spawn", "os.exec", "os.spawn"),
        loops.NO_PROCESSES,
    ),
}
_YOUNG_OBJECTS: Final = 20_000  # Between collections.
_UPTIME_S: Final = 86_400  # Programs take 0 for long ago, so the monotonic clock starts later.


class Sandbox:
    """It changes the whole process while installed. `start` is in microseconds since the epoch."""

    def __init__(self, scheduler: Scheduler, start: int, zone: tzinfo, seed: int | str) -> None:
        self._scheduler = scheduler
        self._start = start
        self._zone = zone
        self._seed = seed

    @contextmanager
    def installed(self, dial: loops.Dial) -> Iterator[None]:
        policy = loops.Policy(self._scheduler, dial)
        changes = [*self._clocks(), *self._chance(), *self._loops(dial), *_fresh_start()]
        with ExitStack() as stack:
            for owner, name, value in changes:
                stack.enter_context(patch.object(owner, name, value))
            start = datetime.fromtimestamp(self._start // 10**6, self._zone)
            traveller = stack.enter_context(time_machine.travel(start))
            # It answers `time.time`, `datetime.now` and their kin by calling this.
            stack.enter_context(patch.object(traveller, "time_ns", self._time_ns))
            stack.callback(asyncio.set_event_loop_policy, None)
            asyncio.set_event_loop_policy(policy)
            stack.callback(sys.modules.update, __main__=sys.modules["__main__"])
            stack.callback(gc.unfreeze)
            gc.freeze()  # Collections then look only at what the run makes.
            stack.callback(gc.set_threshold, *gc.get_threshold())
            gc.set_threshold(_YOUNG_OBJECTS)
            random.seed(self._seed)
            self._forbid()
            yield

    def _time_ns(self) -> int:
        return (self._start + round(self._scheduler.now * 1e6)) * 1000

    def _clocks(self) -> Iterator[tuple[object, str, object]]:
        scheduler = self._scheduler

        def sleep(seconds: float) -> None:
            if not seconds >= 0:
                raise ValueError("sleep length must be non-negative")
            scheduler.block(lambda: False, scheduler.now + seconds)

        yield time, "sleep", sleep
        for name in ("monotonic", "perf_counter"):
            yield time, name, lambda: _UPTIME_S + scheduler.now
            yield time, f"{name}_ns", lambda: round((_UPTIME_S + scheduler.now) * 1e9)

    def _chance(self) -> Iterator[tuple[object, str, object]]:
        """`secrets`, `uuid` and NumPy's unseeded generators all draw on `urandom`."""
        entropy, seed = random.Random(f"{self._seed}/entropy"), random.Random.seed

        def seed_repeatably(self: random.Random, a: Any = None, version: int = 2) -> None:
            seed(self, entropy.getrandbits(128) if a is None else a, version)

        yield os, "urandom", entropy.randbytes
        yield random, "_urandom", entropy.randbytes
        yield random.Random, "seed", seed_repeatably
        yield random, "seed", seed_repeatably.__get__(vars(random)["_inst"])

    def _loops(self, dial: loops.Dial) -> Iterator[tuple[object, str, object]]:
        scheduler, as_completed = self._scheduler, asyncio.as_completed

        def started_in_order(work: Iterable[Any], **options: Any) -> Any:
            tasks = [asyncio.ensure_future(each) for each in dict.fromkeys(work)]
            return as_completed(tasks, **options)

        yield threading.Thread, "start", loops.refusal(loops.NO_THREADS)  # 3.11 audits none.
        yield asyncio, "as_completed", started_in_order
        yield clients.blocking, "Worker", lambda: loops.FiberWorker(scheduler)
        with suppress(ImportError):  # Windows has none.
            import uvloop

            class Loop(loops.BotLoop):
                def __init__(self) -> None:
                    super().__init__(scheduler, dial)

            yield uvloop, "Loop", Loop

    def _forbid(self) -> None:
        scheduler = self._scheduler

        def audit(event: str, arguments: object) -> None:
            if event in _FORBIDDEN and scheduler.current is not scheduler.main:
                raise NotAllowed(_FORBIDDEN[event])

        sys.addaudithook(audit)


def _fresh_start() -> Iterator[tuple[object, str, object]]:
    yield sys, "argv", []
    yield sys, "path", sys.path.copy()
    yield logging.root, "handlers", []  # Or a bot's `logging.basicConfig` would do nothing.
    yield logging.getLogger("gateway"), "level", logging.WARNING
