"""A request whose answer takes much memory to make waits in line, so only a few are under way."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable
from contextlib import asynccontextmanager
from typing import Final, NamedTuple, TypeVar
from weakref import WeakValueDictionary

from gateway.edges.local import EdgeError

Answer = TypeVar("Answer")
Sent = TypeVar("Sent")


class Line(NamedTuple):
    """How many such requests may be under way for one caller, and for all callers together."""

    what: str
    each: int
    together: int


LISTS: Final = Line("lists", 8, 128)
FILES: Final = Line("reports and files", 1, 4)
MASS_CANCELS: Final = Line("cancels of all orders", 8, 128)  # They must not wait for a reader.


class Lines:
    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._places: WeakValueDictionary[Hashable, asyncio.Semaphore] = WeakValueDictionary()

    async def serve(
        self,
        line: Line,
        account: str,
        host: str,
        make: Callable[[], Awaitable[Answer]],
        send: Callable[[Answer], Awaitable[Sent]],
    ) -> Sent:
        """Make an answer and send it, or raise `busy` if the wait is too long.

        The caller is the account, or a visitor's host. A slow reader keeps only its own place.
        Visitors have places apart, so they cannot hold up the accounts.
        """
        deadline_s = asyncio.get_running_loop().time() + self._patience_s
        async with self._place(line, (account, "" if account else host), line.each, deadline_s):
            async with self._place(line, bool(account), line.together, deadline_s):
                answer = await make()
            return await send(answer)

    @asynccontextmanager
    async def _place(
        self, line: Line, whose: Hashable, count: int, deadline_s: float
    ) -> AsyncIterator[None]:
        places = self._places.setdefault((line, whose), asyncio.Semaphore(count))
        try:
            async with asyncio.timeout_at(deadline_s if places.locked() else None):
                await places.acquire()
        except TimeoutError:
            text = (
                f"this waited {self._patience_s:g} s behind other {line.what}, of which a caller "
                f"gets {line.each} at a time: ask for fewer at once"
            )
            raise EdgeError("busy", text) from None
        try:
            yield
        finally:
            places.release()
