"""History as the gateway sees it: it hears of committed records, and passes queries on.

One task makes one call to the service at a time. So nothing piles up behind a slow service but the
waiting queries, of which each connection may have a few.
"""

import asyncio
import logging
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Final, Protocol

from gateway.history.backlog import Backlog
from gateway.history.messages import Advance, Call, Query, Result, ServiceError
from gateway.venue.venue import Venue
from protocol.codec import encode_frame
from protocol.codes import RefusalCode
from protocol.history import AnyHistoryRequest
from protocol.replies import Refusal

WAITING_QUERIES: Final = 16  # With this many, a connection is not read until one is answered.
_RESTART_S: Final = (0.05, 30.0)  # The pause doubles with each failure in a row.
_EAGER_BYTES: Final = 4 * 2**20  # A backlog of this size is worked off without being asked.

log = logging.getLogger(__name__)


class Asker(Protocol):
    """A connection."""

    host: str
    over: bool
    paused: bool

    def send(self, frame: bytes) -> None: ...

    def resume(self) -> None: ...


class Runner(Protocol):
    """Where the service runs."""

    journalled_bytes: int  # Since the gateway started.

    @property
    def delay_s(self) -> float | None:
        """How long records may gather before it is called unasked. With None, only size counts."""

    async def call(self, call: Call) -> Result:
        """Starts the service if need be. Raises `ServiceError`."""

    async def restore(self, venue: Venue) -> Result:
        """Have the service go on from the venue as it is at the call."""

    async def stop(self) -> None: ...


@dataclass(eq=False)
class _Waiting:
    asker: Asker
    query: Query
    client: str  # Clients take turns, however many connections each has.
    record: int = 0  # The last that its answer must hold.
    timer: asyncio.TimerHandle = field(init=False)


class History:
    """Give it a `backlog` unless the service reads the journal by itself."""

    def __init__(
        self, runner: Runner, backlog: Backlog | None, clock: Callable[[], int], wait_s: float
    ) -> None:
        self.reached = 0  # The last record that the service has replayed.
        self.reads_journal = backlog is None
        self.eager_bytes = _EAGER_BYTES
        self._runner = runner
        self._backlog = backlog
        self._clock = clock
        self._wait_s = wait_s
        self._venue: Venue
        self._release: Callable[[], None]
        self._committed = 0
        self._lines: dict[str, deque[_Waiting]] = {}
        self._counts: Counter[Asker] = Counter()
        self._due = self._stopped = False
        self._timer: asyncio.TimerHandle | None = None
        self._task: asyncio.Task[None] | None = None
        self._failure = ""

    @property
    def lag_records(self) -> int:
        return max(self._committed - self.reached, 0)

    def start(self, venue: Venue, release: Callable[[], None]) -> None:
        """After each recovery. `release` gets what connections are owed on its way."""
        self._venue, self._release, self._committed = venue, release, venue.number
        if self._backlog is not None:
            self._backlog.start(venue)

    async def stop(self) -> None:
        """At once: what history has not replayed is still in the journal."""
        self._stopped = True
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
        for line in list(self._lines.values()):
            for waiting in line:
                waiting.timer.cancel()
        if self._timer is not None:
            self._timer.cancel()
        await self._runner.stop()

    def committed(self, record: bytes) -> None:
        """The venue's latest record is safe. This is all that an order pays for history."""
        self._committed = self._venue.number
        self._runner.journalled_bytes += len(record)
        if self._backlog is not None and self._backlog.add(record) >= self.eager_bytes:
            self._wake()
        if self._lines:
            self._wake()
        elif self._timer is None and (delay_s := self._runner.delay_s) is not None:
            self._timer = asyncio.get_running_loop().call_later(delay_s, self._on_timer)

    def ask(self, asker: Asker, client: str, owner: str, request: AnyHistoryRequest) -> None:
        """The caller has checked that `client` may read the orders and fills of `owner`."""
        waiting = _Waiting(asker, Query(owner, request, self._clock()), client or asker.host)
        self._counts[asker] += 1
        if self._counts[asker] >= WAITING_QUERIES:
            asker.paused = True
        asyncio.get_running_loop().call_soon(self._join_line, waiting)

    def _join_line(self, waiting: _Waiting) -> None:
        """By now the batch in which it was asked is sealed, and the venue's number counts it."""
        waiting.record = self._venue.number
        waiting.timer = asyncio.get_running_loop().call_later(self._wait_s, self._give_up, waiting)
        self._lines.setdefault(waiting.client, deque()).append(waiting)
        self._wake()

    def _on_timer(self) -> None:
        self._timer = None
        self._wake()

    def _wake(self) -> None:
        self._due = True
        if self._task is None and not self._stopped:
            self._task = asyncio.create_task(self._run())

    async def _run(self) -> None:
        pause_s = _RESTART_S[0]
        while self._due:
            self._due = False
            try:
                await self._work()
                pause_s = _RESTART_S[0]
            except ServiceError as error:
                log.warning("history has stopped, and starts again: %s", error)
                self.reached, self._failure = 0, str(error)
                await self._runner.stop()
                if self._backlog is not None:
                    self._backlog.rewind()
                await asyncio.sleep(pause_s)
                pause_s = min(2 * pause_s, _RESTART_S[1])
                self._due = True
        self._task = None

    async def _work(self) -> None:
        """Steps and answers alternate, so that neither starves the other."""
        goal = self._committed
        while self.reached < goal or self._next_ready() is not None:
            if self.reached < goal or self.reached < self._latest_wanted():
                await self._step()
            if (waiting := self._next_ready()) is not None:
                self._lines[waiting.client] = self._lines.pop(waiting.client)
                if waiting.asker.over:
                    self._finish(waiting, b"")
                elif frame := self._note(await self._runner.call(waiting.query)).frame:
                    self._finish(waiting, frame)
                else:
                    goal = self._committed

    async def _step(self) -> None:
        backlog = self._backlog
        if backlog is None:
            self._note(await self._runner.call(Advance(self._committed)))
        elif (call := backlog.next_call(self._committed)) is not None:
            self._note(await self._runner.call(call))
        else:
            self._note(await self._runner.restore(backlog.skip_to(self._venue)))

    def _note(self, result: Result) -> Result:
        for warning in result.warnings:
            log.warning("%s", warning)
        if result.failure:
            raise ServiceError(result.failure)
        self.reached, self._failure = result.reached, ""
        return result

    def _next_ready(self) -> _Waiting | None:
        firsts = (line[0] for line in self._lines.values())
        return next((each for each in firsts if each.record <= self.reached), None)

    def _latest_wanted(self) -> int:
        wanted = max((line[0].record for line in self._lines.values()), default=0)
        return min(wanted, self._committed)

    def _give_up(self, waiting: _Waiting) -> None:
        code: RefusalCode = "history_behind"
        text = f"history did not get to this query within {self._wait_s:g} s"
        if self._failure:
            text += f": it has stopped, as {self._failure}"
        elif self.lag_records:
            text += f": it is {self.lag_records} records behind the journal, so ask again later"
        refusal = Refusal(waiting.query.request.request, True, code, text)
        self._finish(waiting, encode_frame([refusal]))

    def _finish(self, waiting: _Waiting, frame: bytes) -> None:
        line, asker = self._lines.get(waiting.client, deque()), waiting.asker
        if waiting not in line:
            return  # It was given up while the service worked on it.
        waiting.timer.cancel()
        line.remove(waiting)
        if not line:
            del self._lines[waiting.client]
        if not asker.over:
            asker.send(frame)
            self._release()
        if self._counts[asker] == WAITING_QUERIES:
            asker.resume()
        self._counts[asker] -= 1
        if not self._counts[asker]:
            del self._counts[asker]
