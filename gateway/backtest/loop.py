"""An event loop whose time jumps to the next timer."""

import asyncio


class VirtualLoop(asyncio.BaseEventLoop):
    def __init__(self) -> None:
        super().__init__()
        self._now = 0.0
        self._selector = self

    def time(self) -> float:
        return self._now

    def select(self, timeout: float | None) -> None:
        if timeout is None:
            raise RuntimeError("every task waits, and no timer is set")
        self._now += timeout

    def _process_events(self, events: object) -> None:
        pass

    def _write_to_self(self) -> None:
        pass
