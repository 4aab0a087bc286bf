"""The load test's connections. They never reconnect, and read no more of a report than they check,
so that the generator stays lighter than the gateway."""

import asyncio
from collections.abc import Callable
from time import perf_counter_ns
from typing import Any, Final

from clients import errors
from clients.connection.dialer import Dialer, explain
from clients.connection.framed import FramedConnection
from clients.connection.session import FIRST_LOGIN_S
from clients.load.pipeline import InFlight
from clients.load.scanner import first_tag
from clients.load.script import Lines, Script
from clients.load.tally import Tally
from protocol.codec import decode_outbound, encode_frame
from protocol.feed import LevelsUpdate
from protocol.framing import FrameError
from protocol.replies import RETRYABLE, Duplicate, Goodbye, Refusal, Reply, Welcome
from protocol.requests import Login, Request

PATIENCE_S: Final = 60.0  # For any one answer.

_LEVELS_UPDATE: Final = LevelsUpdate.__struct_config__.tag


class Peer:
    def __init__(self, tally: Tally) -> None:
        self.welcome: Welcome | None = None
        self.wire = self._new_wire()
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

    async def open_at_leader(self, route: Dialer, login: Login) -> Welcome:
        """Try one round of the gateways. The route then points at the one that took the login."""
        route.begin_round()
        while True:
            try:
                return await self.open(route, login)
            except errors.Disconnected:
                goodbye = self._goodbye
                is_final = goodbye is not None and goodbye.code not in RETRYABLE
                if is_final or route.move_on("" if goodbye is None else goodbye.leader):
                    raise
            self.wire, self._goodbye = self._new_wire(), None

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

    def _new_wire(self) -> FramedConnection:
        return FramedConnection(self._receive)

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


class LoadSubscriber(Peer):
    """Counts the frames of one `l2` subscription."""

    updates = 0

    def _receive(self, body: bytes) -> None:
        if first_tag(body) == _LEVELS_UPDATE:
            self.updates += 1
        else:
            super()._receive(body)


class LoadTrader(Peer):
    def __init__(self, tally: Tally) -> None:
        self.pipeline = InFlight(tally, self._receive)
        super().__init__(tally)

    def start(self, lines: Lines, frame_commands: int) -> None:
        """Once it is open, give it its commands."""
        assert self.welcome is not None
        self.pipeline.start(Script(lines), self.welcome.last_command, frame_commands)

    def is_answered(self) -> bool:
        return self.pipeline.last_answered == self.pipeline.last_sent

    def _new_wire(self) -> FramedConnection:
        return _PipelineConnection(self)


class _PipelineConnection(FramedConnection):
    """Hands each read straight to a pipeline, and writes what that returns."""

    def __init__(self, trader: LoadTrader) -> None:
        super().__init__(trader._receive)
        self._trader = trader
        self._pipeline = trader.pipeline

    def data_received(self, data: bytes) -> None:
        self._silent_heartbeats = 0
        try:
            frames = self._pipeline.receive(data, perf_counter_ns())
        except FrameError as error:
            self.drop(str(error))
            return
        if frames:
            self.write(frames)
        elif self._pipeline.last_answered == self._pipeline.last_sent:
            self._trader.news.set()
