"""The event loops that a bot gets, whichever way it asks for one."""

import asyncio
import logging
from collections.abc import Callable
from concurrent import futures
from itertools import count
from typing import Any, Final, TypeVar
from weakref import WeakSet

from clients.blocking.worker import Worker
from clients.connection.framed import FramedConnection
from gateway.backtest.bots.program import NotAllowed
from gateway.backtest.bots.scheduler import FiberLoop, Scheduler

Result = TypeVar("Result")
Dial = Callable[[asyncio.Protocol], None]

NO_SOCKETS: Final = "a backtest allows no sockets but those of clients.connect"
NO_THREADS: Final = "a backtest allows no threads: call the function directly, or use a task"
NO_PROCESSES: Final = "a backtest allows no other processes"

_serials: Final = count()
_tasks: Final[WeakSet[asyncio.Task[Any]]] = WeakSet()

log = logging.getLogger(__name__)


class _Numbered:
    """Hashed by age and not by address, so that the sets of `asyncio.wait` keep one order."""

    _serial = -1

    def __hash__(self) -> int:
        if self._serial < 0:
            self._serial = next(_serials)
        return self._serial


class Task(_Numbered, asyncio.Task[Any]):
    pass


class Future(_Numbered, asyncio.Future[Any]):
    pass


def refusal(text: str) -> Any:
    def refuse(*_: Any, **__: Any) -> None:
        raise NotAllowed(text)

    return refuse


class BotLoop(FiberLoop):
    """The SDK's connections all lead to the backtest's venue, whatever their address."""

    def __init__(self, scheduler: Scheduler, dial: Dial) -> None:
        super().__init__(scheduler)
        self._dial = dial
        self.set_task_factory(_task)

    def create_future(self) -> asyncio.Future[Any]:
        return Future(loop=self)

    async def create_connection(self, protocol_factory: Any, *_: Any, **__: Any) -> Any:
        protocol = protocol_factory()
        if not isinstance(protocol, FramedConnection):
            raise NotAllowed(NO_SOCKETS)
        self._dial(protocol)

    def add_signal_handler(self, *_: Any) -> None:  # type: ignore[override]
        """No signal is ever for a bot."""

    def remove_signal_handler(self, sig: int) -> bool:
        return False

    create_server = create_unix_server = create_unix_connection = refusal(NO_SOCKETS)
    create_datagram_endpoint = getaddrinfo = sock_connect = refusal(NO_SOCKETS)
    add_reader = add_writer = connect_read_pipe = connect_write_pipe = refusal(NO_SOCKETS)
    run_in_executor = refusal(NO_THREADS)
    subprocess_exec = subprocess_shell = refusal(NO_PROCESSES)


def _task(loop: asyncio.AbstractEventLoop, work: Any, **options: Any) -> asyncio.Task[Any]:
    task = Task(work, loop=loop, **options)
    _tasks.add(task)
    return task


def show_lost_exceptions() -> None:
    """asyncio shows one that nobody took only when its task is freed, which may be never."""
    for task in sorted(_tasks, key=hash):
        if task._log_traceback:
            log.error("a task failed, and was never awaited", exc_info=task.exception())


class Policy(asyncio.DefaultEventLoopPolicy):
    """asyncio's own remembers one loop for each thread, and this one for each fiber."""

    def __init__(self, scheduler: Scheduler, dial: Dial) -> None:
        super().__init__()
        self._scheduler = scheduler
        self._dial = dial

    def new_event_loop(self) -> asyncio.AbstractEventLoop:
        return BotLoop(self._scheduler, self._dial)

    def get_event_loop(self) -> asyncio.AbstractEventLoop:
        fiber = self._scheduler.current
        fiber.loop = fiber.loop or self.new_event_loop()
        return fiber.loop

    def set_event_loop(self, loop: asyncio.AbstractEventLoop | None) -> None:
        self._scheduler.current.loop = loop


class FiberWorker(Worker):
    """The blocking client's worker, with a fiber in place of its thread."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._loop = asyncio.new_event_loop()
        self._ended: futures.Future[None] = futures.Future()
        assert scheduler.current.on_resume is not None
        scheduler.spawn(self._serve, scheduler.current.on_resume)

    def stop(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._wait(self._ended)
        self._loop.close()

    def _serve(self) -> None:
        self._loop.run_forever()
        self._ended.set_result(None)

    def _wait(self, future: futures.Future[Result]) -> Result:
        scheduler, caller = self._scheduler, self._scheduler.current
        future.add_done_callback(lambda _: scheduler.wake(caller))
        scheduler.block(future.done)
        return future.result()
