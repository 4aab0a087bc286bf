"""The load test's connections. They never reconnect, and read no more of a report than they check,
so that the generator stays lighter than the gateway."""

import asyncio
from collections import deque
from collections.abc import Callable
from time import perf_counter_ns
from typing import Any, ClassVar, Final

from msgspec import Struct
from msgspec.msgpack import Decoder

from clients import errors
from clients.connection.dialer import Dialer, explain
from clients.connection.framed import FramedConnection
from clients.connection.session import FIRST_LOGIN_S
from clients.load.flow import Flow
from clients.load.tally import Tally
from protocol.codec import DECODE_ERRORS, decode_outbound, encode_frame
from protocol.replies import Duplicate, Goodbye, Refusal, Reply, Welcome
from protocol.requests import Login, Request

PATIENCE_S: Final = 60.0  # For any one answer.


class _Report(Struct, array_like=True, gc=False):
    sequence: int
    time: int


class _Answer(_Report):
    command: int


class _Accepted(_Answer, tag=64): ...


class _Cancelled(_Answer, tag=65): ...


class _Replaced(_Answer, tag=66): ...


class _Rejected(_Answer, tag=67): ...


class _Done(_Answer, tag=68): ...


class _Fill(_Report, tag=70):
    command: ClassVar[int] = 0
    order_id: int
    client_id: str
    symbol: str
    side: str
    trade_id: int
    other_order_id: int
    price: int
    quantity: int


_decode_reports: Final = Decoder[Any](
    list[_Accepted | _Cancelled | _Replaced | _Rejected | _Done | _Fill]
).decode


class Peer:
    def __init__(self, tally: Tally) -> None:
        self.welcome: Welcome | None = None
        self.wire = FramedConnection(self._receive)
        self.news = asyncio.Event()  # A reply, or the last answer that was due.
        self._tally = tally
        self._goodbye: Goodbye | None = None
        self._reply: Reply | None = None

    async def open(self, route: Dialer, login: Login) -> Welcome:
        try:
            async with asyncio.timeout(FIRST_LOGIN_S):
                await route.open(self.wire)
                self.wire.write(encode_frame([login]))
                await self.wire.greeted.wait()
        except OSError as error:
            self.wire.drop(explain(error))
        if self._goodbye is not None:
            raise errors.disconnection(self._goodbye.code, self._goodbye.text)
        if self.welcome is None:
            text = f"cannot reach a gateway at {route.current}: {self.wire.problem}"
            raise errors.Unreachable("unreachable", text)
        return self.welcome

    async def ask(self, request: Request) -> Any:
        """The last part of the reply."""
        self._reply = None
        self.wire.write(encode_frame([request]))
        await self.wait_until(lambda: self._reply is not None)
        if isinstance(self._reply, Refusal):
            raise errors.rejection(self._reply.code, self._reply.text)
        return self._reply

    async def wait_until(self, holds: Callable[[], bool]) -> None:
        while not holds():
            self.news.clear()
            waits = [asyncio.ensure_future(each.wait()) for each in (self.news, self.wire.ended)]
            try:
                done, _ = await asyncio.wait(
                    waits, timeout=PATIENCE_S, return_when="FIRST_COMPLETED"
                )
            finally:
                for wait in waits:
                    wait.cancel()
            if not done:
                self.wire.drop(f"no answer came for {PATIENCE_S:g} s")
            if not holds():
                self.check()

    def check(self) -> None:
        if self.wire.ended.is_set():
            problem = self.wire.problem if self._goodbye is None else self._goodbye.text
            raise errors.Disconnected("disconnected", f"the test lost a connection: {problem}")

    def _receive(self, body: bytes) -> None:
        for message in decode_outbound(body):
            if isinstance(message, Welcome):
                self.welcome = message
                self.wire.keep_alive(max(message.heartbeat_ms, message.idle_timeout_ms / 3) / 1000)
                self.wire.greeted.set()
            elif isinstance(message, Goodbye):
                self._goodbye = message
                self.wire.drop()
            elif isinstance(message, Reply) and message.request and message.last:
                self._reply = message
                self.news.set()
            elif isinstance(message, Duplicate | Refusal):
                self._tally.fail(f"the gateway said {message}")


class Subscriber(Peer):
    """Counts the frames of one `l2` subscription."""

    updates = 0

    def _receive(self, body: bytes) -> None:
        if body[2:3] == b"\x72":  # The tag of the first message: a `LevelsUpdate`.
            self.updates += 1
        else:
            super()._receive(body)


class Trader(Peer):
    flow: Flow

    def __init__(self, tally: Tally) -> None:
        super().__init__(tally)
        self.last_sent = 0
        self.last_answered = 0
        self.on_answers: Callable[[Trader], None] | None = None
        # For each frame: its last command, when that was due, and how far apart they were due.
        self._due: deque[tuple[int, int, int]] = deque()

    async def open(self, route: Dialer, login: Login) -> Welcome:
        welcome = await super().open(route, login)
        self.last_sent = self.last_answered = welcome.last_command
        return welcome

    def frame(self, count: int, last_due_ns: int, step_ns: int = 0) -> bytes:
        """The flow's next commands, for the caller to write."""
        data = encode_frame(self.flow.take(self.last_sent + 1, count))
        self.last_sent += count
        self._tally.sent += count
        self._due.append((self.last_sent, last_due_ns, step_ns))
        return data

    def _receive(self, body: bytes) -> None:
        try:
            reports = _decode_reports(body)
        except DECODE_ERRORS:
            super()._receive(body)
            return
        tally, answered = self._tally, self.last_answered
        for report in reports:
            if report.command == answered + 1:
                answered += 1
                if type(report) is _Rejected:
                    tally.rejected += 1
            elif type(report) is _Fill:
                sign = 1 if report.side == "buy" else -1
                tally.fill(report.trade_id, sign * report.quantity)
            elif report.command:
                tally.fail(f"command {report.command} was answered when {answered + 1} was due")
        if answered > self.last_sent:
            tally.fail(f"command {answered} was answered, but never sent")
        elif answered > self.last_answered:
            self._time(answered)

    def _time(self, answered: int) -> None:
        tally = self._tally
        now_ns = tally.last_answer_ns = perf_counter_ns()
        tally.answered += answered - self.last_answered
        while self.last_answered < answered:
            last, last_due_ns, step_ns = self._due[0]
            first_due_ns = last_due_ns - (last - self.last_answered - 1) * step_ns
            count = min(last, answered) - self.last_answered
            tally.latencies.add(now_ns - first_due_ns, count, step_ns)
            self.last_answered += count
            if last <= answered:
                self._due.popleft()
        if self.on_answers is not None:
            self.on_answers(self)
        if answered == self.last_sent:
            self.news.set()
