"""The thread that runs the async client, and wrappers that call into it."""

import asyncio
import threading
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent import futures
from contextlib import suppress
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from clients.errors import Disconnected

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Worker:
    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="tickgate", daemon=True)
        self._thread.start()

    @property
    def stopped(self) -> bool:
        return self._loop.is_closed()

    def run(self, start: Callable[[], Awaitable[Result]]) -> Result:
        async def work() -> Result:
            return await start()

        if self.stopped:
            raise Disconnected("closed", "the client is closed")
        future = asyncio.run_coroutine_threadsafe(work(), self._loop)
        try:
            return self._wait(future)
        finally:
            future.cancel()  # After Ctrl-C, so that it takes no report that nobody waits for.

    def call(self, function: Callable[[], Result]) -> Result:
        """Once the thread has stopped, nothing else touches what the function reads."""
        return function() if self.stopped else self.run(lambda: asyncio.sleep(0, function()))

    def take(self, items: AsyncIterator[Result], timeout_s: float | None) -> Result | None:
        """The next item. None if there are no more, or if none comes in time."""

        async def take() -> Result | None:
            try:
                async with asyncio.timeout(timeout_s):
                    return await anext(items, None)
            except TimeoutError:
                return None

        return self.run(take)

    def call_soon(self, function: Callable[[], object]) -> None:
        """Safe from any thread, the worker's own too."""
        with suppress(RuntimeError):  # It has stopped.
            self._loop.call_soon_threadsafe(function)

    def stop(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _wait(self, future: futures.Future[Result]) -> Result:
        return future.result()


class Wrapper:
    def __init__(self, worker: Worker, inner: Any) -> None:
        self._worker = worker
        self._inner = inner


def blocking(
    method: Callable[Concatenate[Any, Arguments], Awaitable[Result]],
) -> Callable[Concatenate[Wrapper, Arguments], Result]:
    @wraps(method)
    def call(self: Wrapper, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return self._worker.run(lambda: method(self._inner, *args, **kwargs))

    return call
