"""An event loop whose time jumps to the next timer.

A backtest spends much of its time in here, so it has timers and handles of its own, and no debug
mode.
"""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from contextvars import Context, copy_context
from heapq import heapify, heappop, heappush
from typing import Any, Final

from msgspec import Struct

_MIN_CANCELLED: Final = 100  # Fewer are not worth sweeping out.


class VirtualClock:
    def __init__(self) -> None:
        self.now = 0.0  # In seconds.

    def sleep_until(self, when: float) -> None:
        if when == math.inf:
            raise RuntimeError("every task waits, and no timer is set")
        self.now = when


class Handle(Struct, eq=False):
    """As asyncio's `TimerHandle`, whose field names it has, but several times quicker to make."""

    _callback: Callable[..., object]
    _args: tuple[Any, ...]
    _context: Context
    _loop: "VirtualLoop | None" = None  # Of a timer.
    _when: float = 0.0
    _cancelled: bool = False

    def cancel(self) -> None:
        if not self._cancelled:
            self._cancelled, self._callback, self._args = True, tuple, ()
            if self._loop is not None:
                self._loop._count_cancelled()

    def cancelled(self) -> bool:
        return self._cancelled

    def when(self) -> float:
        return self._when


class VirtualLoop(asyncio.BaseEventLoop):
    """Timers that are due at once run in the order in which they were set."""

    _ready: deque[Handle]
    _stopping: bool
    _closed: bool

    get_debug = bool  # False, without the cost of a method. Each future asks.

    def __init__(self, clock: VirtualClock | None = None) -> None:
        super().__init__()
        self._clock = clock or VirtualClock()
        self._timers: list[tuple[float, int, Handle]] = []
        self._timers_set = self._timers_cancelled = 0

    def time(self) -> float:
        return self._clock.now

    def close(self) -> None:
        super().close()
        self._timers.clear()  # As asyncio does, so that they keep nothing alive.

    def call_soon(self, callback: Any, *args: Any, context: Context | None = None) -> Any:  # type: ignore[override]
        if self._closed:
            raise RuntimeError("Event loop is closed")
        handle = Handle(callback, args, copy_context() if context is None else context)
        self._ready.append(handle)
        return handle

    def call_later(  # type: ignore[override]
        self, delay: float, callback: Any, *args: Any, context: Context | None = None
    ) -> Any:
        return self.call_at(self._clock.now + delay, callback, *args, context=context)

    def call_at(  # type: ignore[override]
        self, when: float, callback: Any, *args: Any, context: Context | None = None
    ) -> Any:
        return self._set_timer(when, callback, args, context)

    def _set_timer(
        self, when: float, callback: Any, args: tuple[Any, ...], context: Context | None
    ) -> Handle:
        if self._closed:
            raise RuntimeError("Event loop is closed")
        if when != when:
            raise ValueError("a timer cannot be set for NaN")
        timer = Handle(callback, args, copy_context() if context is None else context, self, when)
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
            count = len(ready)
            while count:
                count -= 1
                handle = ready.popleft()
                if not handle._cancelled:
                    try:
                        handle._context.run(handle._callback, *handle._args)
                    except (SystemExit, KeyboardInterrupt):
                        raise
                    except BaseException as error:
                        message = (
                            f"Exception in callback {getattr(handle._callback, '__qualname__', '')}"
                        )
                        self.call_exception_handler({"message": message, "exception": error})
            if self._stopping:
                return

    def _count_cancelled(self) -> None:
        self._timers_cancelled += 1
        if self._timers_cancelled > max(_MIN_CANCELLED, len(self._timers) // 2):
            self._timers[:] = [each for each in self._timers if not each[2]._cancelled]
            heapify(self._timers)
            self._timers_cancelled = 0

    def _write_to_self(self) -> None:
        pass
