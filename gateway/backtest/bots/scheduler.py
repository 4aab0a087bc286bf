"""Several programs in one thread, on one virtual clock.

Each is a greenlet with its own stack and event loops, so it can block as it would in a process of
its own. One runs until it waits. The clock then jumps to whichever is due first.
"""

import asyncio
import math
from collections.abc import AsyncGenerator, Callable
from contextvars import Context
from typing import Any, Final

from greenlet import greenlet

from gateway.backtest.loop import VirtualClock, VirtualLoop

_BASE: Final[Any] = asyncio.BaseEventLoop
_abandoned: Final[list[greenlet]] = []  # Freeing one would run the rest of its program.


class Fiber:
    """A thread of control. `on_resume` runs each time that it is about to."""

    def __init__(self, stack: greenlet, on_resume: Callable[[], object] | None = None) -> None:
        self.stack = stack
        self.on_resume = on_resume
        self.parent: Fiber | None = None
        self.wake_at = 0.0
        self.interruption: BaseException | None = None
        self.loop: asyncio.AbstractEventLoop | None = None  # As `asyncio.set_event_loop` left it.


class Scheduler(VirtualClock):
    """Whoever makes it is the `main` fiber. Of those due at once, the oldest runs first."""

    def __init__(self) -> None:
        super().__init__()
        self.main = self.current = Fiber(greenlet.getcurrent())
        self._fibers = [self.main]

    def spawn(self, work: Callable[[], object], on_resume: Callable[[], object]) -> Fiber:
        def run() -> None:
            asyncio._set_running_loop(None)
            on_resume()
            try:
                work()
            finally:
                self.abandon(fiber)

        fiber = Fiber(greenlet(run, self.main.stack), on_resume)
        self._fibers.append(fiber)
        fiber.parent, fiber.wake_at = self.current, self.now
        return fiber

    def sleep_until(self, when: float) -> None:
        """Or until the fiber is woken."""
        fiber = self.current
        fiber.wake_at = when
        if (due := self._advance()) is not fiber:
            loop = asyncio._get_running_loop()  # asyncio keeps one for the whole thread.
            due.stack.switch()
            while self.current is not fiber:  # One that ends falls back to the main fiber.
                if (due := self._advance()) is not fiber:
                    due.stack.switch()
            asyncio._set_running_loop(loop)
            if fiber.on_resume is not None:
                fiber.on_resume()
        if (interruption := fiber.interruption) is not None:
            fiber.interruption = None
            raise interruption

    def block(self, until: Callable[[], bool], deadline: float = math.inf) -> None:
        """As a blocking call does, which may be made from within a task."""
        task = asyncio.current_task() if asyncio._get_running_loop() else None
        if task is not None:  # Newer Pythons allow a thread only one task at a time.
            asyncio._leave_task(task.get_loop(), task)
        try:
            while not until() and self.now < deadline:
                self.sleep_until(deadline)
        finally:
            if task is not None:
                asyncio._enter_task(task.get_loop(), task)

    def wake(self, fiber: Fiber, interruption: BaseException | None = None) -> None:
        fiber.wake_at = self.now
        fiber.interruption = interruption or fiber.interruption

    def abandon(self, fiber: Fiber) -> None:
        """Neither it nor any that it spawned runs again after its next wait."""
        if fiber in self._fibers:
            self._fibers.remove(fiber)
            _abandoned[:] = filter(None, [*_abandoned, fiber.stack])  # A finished one is false.
        for child in [each for each in self._fibers if each.parent is fiber]:
            self.abandon(child)

    def _advance(self) -> Fiber:
        """Move the clock on to the fiber that is due first, which becomes the current one."""
        due = self._fibers[0]
        for fiber in self._fibers:
            if fiber.wake_at < due.wake_at:
                due = fiber
        if due.wake_at > self.now:
            self.now = due.wake_at
        self.current = due
        return due


class FiberLoop(VirtualLoop):
    """While it waits, other fibers run, and one that gives it a timer or a callback wakes it."""

    def __init__(self, scheduler: Scheduler) -> None:
        super().__init__(scheduler)
        self._scheduler = scheduler
        self._waiting: Fiber | None = None

    def call_at(  # type: ignore[override]
        self, when: float, callback: Any, *args: Any, context: Context | None = None
    ) -> Any:
        if self._waiting is not None and when < self._waiting.wake_at:
            self._waiting.wake_at = when
        return self._set_timer(when, callback, args, context)

    def _sleep_until(self, when: float) -> None:
        self._waiting = self._scheduler.current
        try:
            self._scheduler.sleep_until(when)
        finally:
            self._waiting = None

    def _write_to_self(self) -> None:
        if self._waiting is not None:
            self._scheduler.wake(self._waiting)

    # Python keeps one loop's hooks for the whole thread, so they pass on to the running loop.

    def _asyncgen_firstiter_hook(self, generator: AsyncGenerator[Any, Any]) -> None:
        _BASE._asyncgen_firstiter_hook(asyncio._get_running_loop() or self, generator)

    def _asyncgen_finalizer_hook(self, generator: AsyncGenerator[Any, Any]) -> None:
        _BASE._asyncgen_finalizer_hook(asyncio._get_running_loop() or self, generator)
