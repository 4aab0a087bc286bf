"""An event loop whose time jumps to the next timer."""

import asyncio


class VirtualClock:
    def __init__(self) -> None:
        self.now = 0.0  # In seconds.

    def sleep(self, seconds: float | None) -> None:
        if seconds is None:
            raise RuntimeError("every task waits, and no timer is set")
        self.now += seconds


class VirtualLoop(asyncio.BaseEventLoop):
    def __init__(self, clock: VirtualClock | None = None) -> None:
        super().__init__()
        self._clock = clock or VirtualClock()
        self._clock_resolution = 1e-7  # A float can still tell this much after ten years.
        self._selector = self

    def time(self) -> float:
        return self._clock.now

    def select(self, timeout: float | None) -> None:
        if timeout != 0:
            self._clock.sleep(timeout)

    def _process_events(self, events: object) -> None:
        pass

    def _write_to_self(self) -> None:
        pass
