"""Starts the bots, watches that they let time pass, and stops them."""

import asyncio
import math
import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from types import FrameType
from typing import Final

from gateway.backtest.bots.loops import show_lost_exceptions
from gateway.backtest.bots.program import BotFailed, MarketOver, Program, own_frames
from gateway.backtest.bots.scheduler import Scheduler

CLEANUP_S: Final = 10  # Of virtual time, for a bot to end once the market has.
_CHECK_S: Final = 0.1  # Of real time.


class _Stuck(BaseException):
    pass


class BotRunner:
    """Make it on the venue's loop. `failed` is set at the first failure of any bot."""

    def __init__(
        self,
        scheduler: Scheduler,
        programs: Sequence[Program],
        describe_time: Callable[[], str],
    ) -> None:
        self.failed = asyncio.Event()
        self.failure: BotFailed | None = None
        self.current: Program  # The latest to have run.
        self._scheduler = scheduler
        self._programs = programs
        self._describe_time = describe_time
        self._loop = asyncio.get_running_loop()
        self._one_ended = asyncio.Event()
        self._running: list[Program] = []

    def start(self) -> None:
        for program in self._programs:
            self._running.append(program)
            program.fiber = self._scheduler.spawn(
                partial(self._run, program), partial(self._resume, program)
            )

    async def stop(self) -> None:
        for program in self._running:
            self._scheduler.wake(program.fiber, MarketOver("the backtest is over"))
        with suppress(TimeoutError):
            async with asyncio.timeout(CLEANUP_S):
                while self._running:
                    self._one_ended.clear()
                    await self._one_ended.wait()
        for program in self._running.copy():
            self._end(program)
        show_lost_exceptions()

    @contextmanager
    def watching(self, patience_s: float) -> Iterator[None]:
        """Stop a bot that has run for this much real time while the virtual clock stood still."""
        if not patience_s or not hasattr(signal, "setitimer"):
            yield
            return
        scheduler, last, checks = self._scheduler, -1.0, 0

        def check(number: int, frame: FrameType | None) -> None:
            nonlocal last, checks
            if scheduler.now != last:
                last, checks = scheduler.now, 0
            elif scheduler.current is not scheduler.main:
                checks += 1
                if checks * _CHECK_S >= patience_s:
                    self._stop_stuck(frame, patience_s)

        before = signal.signal(signal.SIGALRM, check)
        signal.setitimer(signal.ITIMER_REAL, _CHECK_S, _CHECK_S)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, before)

    def _stop_stuck(self, frame: FrameType | None, patience_s: float) -> None:
        """First by an exception, which frees the locks that it holds. If it carries on, it is
        left where it stands."""
        program, fiber = self.current, self._scheduler.current
        if program not in self._running:
            self._scheduler.sleep_until(math.inf)
        frame = frame if fiber is program.fiber else program.fiber.stack.gr_frame
        where = "".join(own_frames(traceback.extract_stack(frame)).format())
        self.fail(
            program,
            f"ran for {patience_s:g} s without letting time pass",
            f"The bot was here (most recent call last):\n{where}"
            "Virtual time passes only while a bot sleeps for more than 0 s or waits for the "
            "venue. If it needs longer to compute, raise --patience.\n",
        )
        self._end(program)
        raise _Stuck

    def _resume(self, program: Program) -> None:
        """Each of several programs takes itself for the only one."""
        self.current = program
        sys.modules["__main__"], sys.argv = program.module, program.argv

    def _run(self, program: Program) -> None:
        program.run(partial(self.fail, program))
        self._end(program)

    def _end(self, program: Program) -> None:
        """As the end of a process does, this closes its connections and ends its workers."""
        self._scheduler.abandon(program.fiber)
        if program in self._running:
            self._running.remove(program)
            for end in program.ends:
                end.vanish()
            self._loop.call_soon_threadsafe(self._one_ended.set)

    def fail(self, program: Program, what: str, details: str) -> None:
        if self.failure is None:
            self.failure = BotFailed(f"{program.path} {what} at {self._describe_time()}", details)
            self._loop.call_soon_threadsafe(self.failed.set)
