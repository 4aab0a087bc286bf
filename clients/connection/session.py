"""A session that outlives its connections: each command runs once and each report comes once.

This speaks the wire's integers. `clients.client` puts decimals on top of it.
"""

import asyncio
import copy
import logging
import random
import secrets
from functools import partial
from typing import Any, Final, cast

from msgspec.structs import replace

from clients import errors
from clients.connection.clock import ClockEstimate, time_of_login
from clients.connection.deadlines import Deadlines
from clients.connection.dialer import Dialer, explain
from clients.connection.framed import FramedConnection
from clients.connection.listener import SessionListener
from clients.connection.outbox import OnReply, Outbox, SentCommand
from clients.errors import AnswerLost, Disconnected, NotSent, Unreachable
from protocol.codec import decode_outbound, encode_frame
from protocol.commands import AnyCommand
from protocol.feed import Update
from protocol.framing import FrameError
from protocol.records import OrderInfo
from protocol.replies import RETRYABLE, Goodbye, Listed, Outcome, Refusal, Reply, Resync, Welcome
from protocol.reports import Rejected, Report
from protocol.requests import Login, Once, Request

FIRST_LOGIN_S: Final = 10.0  # How long `open` goes on trying gateways that are there but not ready.
LOGIN_S: Final = 2.0  # For one gateway to answer. It grows while none does.
BACK_OFF_S: Final = (0.05, 0.5)  # Between rounds: a third of the time so far, within these bounds.

log = logging.getLogger(__name__)


class ClientSession:
    def __init__(
        self,
        dialer: Dialer,
        login: Login,
        listener: SessionListener,
        reconnect_s: float | None = None,
    ) -> None:
        """It gives up once a reconnection has taken `reconnect_s`, or never."""
        self.welcome: Welcome  # The latest.
        self.mode = login.mode
        self.connected = False
        self.clock = ClockEstimate()
        self.error: Disconnected | None = None
        self._dialer = dialer
        self._login = replace(login, instance=secrets.token_hex(12))
        self._trades = login.mode == "trade"
        self._listener = listener
        self._reconnect_s = reconnect_s
        self._outbox = Outbox()
        self._one_offs: dict[SentCommand, None] = {}
        self._connection = FramedConnection(self._receive)
        self._goodbye: Goodbye | None = None
        self._resynced: list[OrderInfo] = []
        self._flush_due = False
        self._deadlines = Deadlines(self._outbox, self._flush)
        self._abandoned = False  # Some commands will never have their answer.
        self._keeper: asyncio.Task[None] | None = None

    @property
    def seen_time(self) -> int:
        """The latest of the venue's times that a login or a report has shown."""
        return self._login.seen_time

    def has_unanswered(self) -> bool:
        return bool(self._outbox.commands or self._one_offs or self._abandoned)

    async def open(self) -> None:
        try:
            await self._log_in(FIRST_LOGIN_S)
        except BaseException:
            await self.close()
            raise
        self._keeper = asyncio.create_task(self._keep_connected())

    async def close(self) -> None:
        self._stop(Disconnected("closed", "the client is closed"))
        if self._keeper is not None:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])
        await self._connection.ended.wait()

    def check(self) -> None:
        if self.error is not None:
            raise copy.copy(self.error)

    def send(self, sent: SentCommand, deadline_s: float | None = None) -> None:
        """Commands that are sent before the event loop's next turn share a frame."""
        if self.error is not None:
            self.check()
        if deadline_s is not None:
            self._deadlines.set(sent, deadline_s)
        if self._trades:
            self._outbox.add_command(sent)
        else:
            once = Once(0, cast(AnyCommand, sent.command), secrets.token_hex(12))
            self._outbox.add_request(once, partial(self._resolve_one_off, sent), sent)
            self._one_offs[sent] = None
        if not self._flush_due:
            self._flush_soon()

    async def answer(self, sent: SentCommand) -> list[Report]:
        """The direct answer, and then the rest of what the command did at once."""
        await self._wait_for(sent)
        if sent.dropped:
            raise NotSent("not_sent", "the command was still unsent at its deadline, and dropped")
        if not sent.reports:
            raise AnswerLost("answer_lost", "the command ran, but its answer is too old to resend")
        return sent.reports

    async def drain(self, at_most: int = 0) -> None:
        """Wait until all but the last `at_most` of the commands sent so far are answered."""
        self.check()
        commands = self._outbox.commands if self._trades else list(self._one_offs)
        if len(commands) > at_most:
            await self._wait_for(last := commands[-1 - at_most])
            if last.dropped:  # Those ahead of it may still lack their answers.
                await self.drain(at_most)

    def tell(self, request: Request, on_reply: OnReply = lambda parts: None) -> None:
        """Send a request behind all that was sent before it."""
        self.check()
        self._outbox.add_request(request, on_reply)
        self._flush_soon()

    async def ask(self, request: Request) -> list[Any]:
        """The parts of the reply. Raises the `Rejection` that a refusal stands for."""
        reply: asyncio.Queue[list[Reply] | None] = asyncio.Queue(1)
        self.tell(request, reply.put_nowait)
        parts = await reply.get()
        if parts is None:
            self.check()
        assert parts is not None
        if isinstance(parts[0], Refusal):
            raise errors.rejection(parts[0].code, parts[0].text)
        return parts

    # Staying connected.

    async def _keep_connected(self) -> None:
        while True:
            await self._connection.ended.wait()
            self.connected = False
            self._listener.on_interrupted()
            try:
                log.warning("reconnecting to the venue: %s", self._why_ended())
                self._move_on()
                await self._log_in(self._reconnect_s)
            except Disconnected as error:
                self._stop(error)
                return

    async def _log_in(self, patience_s: float | None) -> None:
        loop, dialer = asyncio.get_running_loop(), self._dialer
        started = loop.time()
        dialer.begin_round()
        first, absent = not self._login.history, set[str]()
        while True:
            address, waited_s = dialer.current, loop.time() - started
            alone = len(dialer.addresses) == 1 and first
            if await self._attempt(FIRST_LOGIN_S if alone else LOGIN_S + min(waited_s / 4, 8)):
                return
            if self._goodbye is None:
                absent.add(address)
            problem, waited_s = self._why_ended(), loop.time() - started
            out_of_time = patience_s is not None and waited_s >= patience_s
            if out_of_time or (first and absent.issuperset(dialer.addresses)):
                raise Unreachable("unreachable", f"cannot reach a gateway at {address}: {problem}")
            if self._move_on():
                pause_s = min(max(waited_s / 3, BACK_OFF_S[0]), BACK_OFF_S[1])
                await asyncio.sleep(pause_s * random.uniform(0.5, 1))

    async def _attempt(self, timeout_s: float) -> bool:
        connection = self._connection = FramedConnection(self._receive)
        self._goodbye, self._resynced = None, []
        self._login.attempt += 1
        try:
            async with asyncio.timeout(timeout_s):
                await self._dialer.open(connection)
                connection.problem = "it closed the connection at once, so it may expect TLS"
                connection.write(encode_frame([self._login]))
                await connection.greeted.wait()
        except OSError as error:
            if not self.connected:
                connection.drop(explain(error))
        return self.connected

    def _move_on(self) -> bool:
        return self._dialer.move_on("" if self._goodbye is None else self._goodbye.leader)

    def _why_ended(self) -> str:
        """Say why the connection ended. Raises if no other would do better."""
        goodbye, connection = self._goodbye, self._connection
        if goodbye is not None and goodbye.code not in RETRYABLE:
            raise errors.disconnection(goodbye.code, goodbye.text)
        if connection.garbled:
            raise Unreachable("bad_frame", f"{self._dialer.current}: {connection.problem}")
        return connection.problem if goodbye is None else goodbye.text

    def _stop(self, error: Disconnected) -> None:
        if self.error is None:
            self.error, self.connected = error, False
            self._connection.drop()
            self._abandoned = self.has_unanswered()
            self._outbox.abandon()
            self._deadlines.recount()
            self._listener.on_stopped()

    # Sending.

    def _flush_soon(self) -> None:
        if not self._flush_due:
            self._flush_due = True
            asyncio.get_running_loop().call_soon(self._flush)

    def _flush(self) -> None:
        self._flush_due = False
        self._deadlines.enforce()
        if self.connected and (frames := self._outbox.take_frames()):
            self._connection.write(b"".join(frames))

    async def _wait_for(self, sent: SentCommand) -> None:
        if sent.reports is None and self.error is None:
            sent.waiter = sent.waiter or asyncio.Event()
            await sent.waiter.wait()
        if sent.reports is None:
            self.check()

    # Receiving.

    def _receive(self, body: bytes) -> None:
        messages = decode_outbound(body)
        if not messages:
            return
        first, last = messages[0], messages[-1]
        if (
            isinstance(first, Report)
            and isinstance(last, Report)
            and last.sequence - first.sequence == len(messages) - 1
        ):
            self._take_reports(cast(list[Report], messages))
        else:
            for message in messages:
                self._take(message)
        if self._outbox.has_unsent():
            self._flush_soon()

    def _take(self, message: object) -> None:
        if isinstance(message, Update):
            if not message.snapshot:
                self.clock.observe(message.time)
            self._listener.on_update(message)
        elif isinstance(message, Report):
            self._take_reports([message])
        elif isinstance(message, Refusal) and message.code == "not_leader":
            self._login.needs_leader = True
            self._connection.drop(message.text)
        elif isinstance(message, Reply):
            self._outbox.reply(message)
        elif isinstance(message, Welcome):
            self._take_welcome(message)
        elif isinstance(message, Resync):
            self._take_resync(message)
        elif isinstance(message, Listed):
            self._listener.on_instrument(message.instrument)
        elif isinstance(message, Goodbye):
            self._goodbye = message
            self._connection.drop()

    def _take_reports(self, reports: list[Report]) -> None:
        login = self._login
        if reports[0].sequence != login.next_report:
            raise FrameError(f"report {reports[0].sequence} came where {login.next_report} was due")
        login.next_report += len(reports)
        if reports[-1].sequence > self.welcome.newest_report:
            # A resent report adds nothing to the welcome, and may date from before a clock reset.
            login.seen_time = max(login.seen_time, reports[-1].time)
            self.clock.observe(reports[-1].time)
        self._listener.on_reports(reports, self._outbox.match(reports))

    def _take_welcome(self, welcome: Welcome) -> None:
        login = self._login
        self.welcome, self.connected = welcome, True
        login.history, login.seen_time = welcome.history, welcome.time
        if login.mode != "visit" and login.next_report == 0:
            login.next_report = welcome.newest_report + 1
        self._connection.problem = "the connection was lost"
        self._connection.keep_alive(welcome.heartbeat_ms / 1000)
        self.clock.start(time_of_login(welcome, self._trades))
        self._outbox.resume(welcome.last_command if self._trades else 0)
        self._deadlines.recount()
        for instrument in welcome.instruments:
            self._listener.on_instrument(instrument)
        self._listener.on_connected()
        self._connection.greeted.set()

    def _take_resync(self, part: Resync) -> None:
        self._resynced += part.orders
        if part.last:
            self._login.next_report = part.as_of + 1
            self._outbox.lose_answers(self.welcome.last_command)
            self._listener.on_resync(part.as_of, self._resynced)

    def _resolve_one_off(self, sent: SentCommand, parts: list[Reply] | None) -> None:
        del self._one_offs[sent]
        reports: list[Any] = []
        for part in parts or ():
            if isinstance(part, Outcome):
                reports += decode_outbound(part.reports)
                if reports[0].sequence > self.welcome.newest_report:
                    self._login.seen_time = max(self._login.seen_time, reports[0].time)
                if not part.repeated:
                    self.clock.observe(reports[0].time)
            elif isinstance(part, Refusal):
                reports.append(Rejected(0, 0, 0, 0, part.code, part.text))
        sent.resolve(reports if reports or sent.dropped else None)
