"""An event loop whose time jumps to the next timer.

A backtest spends much of its time in here, so it keeps its own timers and has no debug mode.
"""

import asyncio
import math
from asyncio import Handle, TimerHandle
from collections import deque
from contextvars import Context
from heapq import heapify, heappop, heappush
from typing import Any, Final

_MIN_CANCELLED: Final = 100  # Fewer are not worth sweeping out.


class VirtualClock:
    def __init__(self) -> None:
        self.now = 0.0  # In seconds.

    def sleep_until(self, when: float) -> None:
        if when == math.inf:
            raise RuntimeError("every task waits, and no timer is set")
        self.now = when


class VirtualLoop(asyncio.BaseEventLoop):
    """Timers that are due at once run in the order in which they were set."""

    _ready: deque[Handle]
    _stopping: bool
    _closed: bool
    _timer_cancelled_count: int

    get_debug = bool  # False, without the cost of a method. Each handle and future asks.

    def __init__(self, clock: VirtualClock | None = None) -> None:
        super().__init__()
        self._clock = clock or VirtualClock()
        self._timers: list[tuple[float, int, TimerHandle]] = []
        self._timers_set = 0

    def time(self) -> float:
        return self._clock.now

    def call_soon(self, callback: Any, *args: Any, context: Context | None = None) -> Handle:  # type: ignore[override]
        if self._closed:
            raise RuntimeError("Event loop is closed")
        self._ready.append(handle := Handle(callback, args, self, context))
        return handle

    def call_at(  # type: ignore[override]
        self, when: float, callback: Any, *args: Any, context: Context | None = None
    ) -> TimerHandle:
        return self._set_timer(when, callback, args, context)

    def _set_timer(
        self, when: float, callback: Any, args: tuple[Any, ...], context: Context | None
    ) -> TimerHandle:
        if self._closed:
            raise RuntimeError("Event loop is closed")
        if when != when:
            raise ValueError("a timer cannot be set for NaN")
        timer = TimerHandle(when, callback, args, self, context)
        self._timers_set += 1
        heappush(self._timers, (when, self._timers_set, timer))
        return timer

    def _sleep_until(self, when: float) -> None:
        self._clock.sleep_until(when)

    def _run_once(self) -> None:
        clock, timers, ready = self._clock, self._timers, self._ready
        while True:
            if not ready and not self._stopping:
                while timers and timers[0][2]._cancelled:
                    heappop(timers)
                when = timers[0][0] if timers else math.inf
                if when > clock.now:
                    self._sleep_until(when)
            while timers and timers[0][0] <= clock.now:
                ready.append(heappop(timers)[2])
            for _ in range(len(ready)):
                handle = ready.popleft()
                if not handle._cancelled:
                    handle._run()
            if self._stopping:
                return

    def _timer_handle_cancelled(self, handle: TimerHandle) -> None:
        self._timer_cancelled_count += 1
        if self._timer_cancelled_count > max(_MIN_CANCELLED, len(self._timers) // 2):
            self._timers[:] = [each for each in self._timers if not each[2].cancelled()]
            heapify(self._timers)
            self._timer_cancelled_count = 0

    def _write_to_self(self) -> None:
        pass
