"""Keeps a process at each job: one that dies or hangs is replaced."""

import asyncio
import logging
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any, Final

from gateway.server.config import ConfigError
from gateway.server.edges.child import Child
from gateway.server.gateway import Gateway
from gateway.workers.jobs import Assignment

_FIRST_DELAY_S: Final = 0.05  # Before a replacement. It doubles while they keep failing,
_LONGEST_DELAY_S: Final = 2.0
_SETTLED_S: Final = 10.0  # until one has lived this long.
_STARTING: Final = 8  # At once. More would slow each other until they seemed to hang.

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, gateway: Gateway, name: str, assignment: Assignment) -> None:
        self._gateway = gateway
        self._name = name
        self._assignment = assignment
        self._child: Child | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._first_start: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        gateway.control.edges_down.add(name)

    async def start(self) -> None:
        """Raises `OSError` if the system starts no process."""
        await self._spawn()
        self._keeper = asyncio.create_task(self._keep())

    async def until_serving(self, stop: "asyncio.Future[Any]") -> None:
        await asyncio.wait([self._first_start, stop], return_when=asyncio.FIRST_COMPLETED)
        if not stop.done() and (fate := self._first_start.result()):
            text = f"{self._name} {fate} as it started: --edge-workers 0 runs it in this process"
            raise ConfigError(text)

    async def stop(self) -> None:
        if self._keeper is not None:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])
        if self._child is not None:
            await self._child.stop()
        self._gateway.control.edges_down.discard(self._name)

    async def _spawn(self) -> None:
        services = {"wire": self._gateway.accept, "control": self._gateway.accept_control}
        self._child = Child(self._assignment, services, self._on_change)
        await self._child.connect()

    async def _keep(self) -> None:
        loop, delay_s = asyncio.get_running_loop(), _FIRST_DELAY_S
        while True:
            born_s = loop.time()
            try:
                fate = await self._live()
            except (OSError, MemoryError) as error:
                fate = f"cannot start ({error!r})"
            if not self._first_start.done():
                self._first_start.set_result(fate)
                return
            delay_s = _FIRST_DELAY_S if loop.time() - born_s > _SETTLED_S else delay_s
            await asyncio.sleep(delay_s)  # A signal to the whole group stops this task meanwhile.
            log.warning("%s %s, and is replaced", self._name, fate)
            self._gateway.control.edge_restarts += 1
            delay_s = min(2 * delay_s, _LONGEST_DELAY_S)

    async def _live(self) -> str:
        """Run one process to its end, and say what became of it."""
        if self._child is None:
            await self._spawn()
        assert self._child is not None
        fate = await self._child.watch()
        self._child = None
        return fate

    def _on_change(self, is_serving: bool) -> None:
        down = self._gateway.control.edges_down
        (down.discard if is_serving else down.add)(self._name)
        if is_serving and not self._first_start.done():
            self._first_start.set_result("")


@asynccontextmanager
async def supervising(workers: Sequence[Worker], stopping: asyncio.Event) -> AsyncIterator[None]:
    """The block starts once they all serve, or `stopping` is set. They stop together."""
    stop = asyncio.create_task(stopping.wait())
    try:
        for number, worker in enumerate(workers):
            if number >= _STARTING:
                await workers[number - _STARTING].until_serving(stop)
            if not stop.done():
                await worker.start()
        for worker in workers:
            await worker.until_serving(stop)
        yield
    finally:
        stop.cancel()
        await asyncio.gather(*(worker.stop() for worker in workers))
