"""One logged-on connection: it moves messages between the socket and the venue, in turns.

A request that becomes a command is sent on at once, with a note. Any other waits until those
before it are answered, so answers come in the order of their requests.
"""

import asyncio
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import Final

from gateway.edges.fix.inbox import ROW_BYTES, Inbox
from gateway.edges.fix.market_data.securities import list_securities
from gateway.edges.fix.market_data.subscriptions import Subscriptions
from gateway.edges.fix.outbox import Outbox
from gateway.edges.fix.peer import Peer
from gateway.edges.fix.session.framing import GARBLED, MAX_BODY_BYTES, TOO_LARGE
from gateway.edges.fix.session.parser import Message, parse
from gateway.edges.fix.session.session import FixSession
from gateway.edges.fix.trading.blotter import Blotter
from gateway.edges.fix.trading.order_entry import COMMANDS, OrderEntry
from gateway.edges.local.client import LocalClient
from gateway.edges.local.errors import EdgeError
from gateway.edges.ports.turns import STEPS_PER_TURN, Turns
from gateway.limits import Limits
from protocol.edge_sessions import StoredSession
from protocol.requests import GetOpenOrders

MAX_IN_FLIGHT: Final = 1024  # Commands.
_RUN: Final = 8  # Reports, or commands, that are taken in a row.
_BYTES_PER_STEP: Final = 256
_UPDATES_PER_REFRESH: Final = 64  # A session that is behind gets them joined.
_UNSUPPORTED_MESSAGE_TYPE: Final = 3


class Link:
    def __init__(
        self,
        peer: Peer,
        client: LocalClient,
        session: FixSession,
        stored: StoredSession,
        turns: Turns,
        limits: Limits,
        zone: tzinfo,
    ) -> None:
        welcome, instruments = client.welcome, client.instruments
        self._peer, self._client, self._session, self._turns = peer, client, session, turns
        self._loop = asyncio.get_running_loop()
        self._blotter = Blotter(instruments, stored.resets)
        self._orders = OrderEntry(session, self._blotter, instruments, welcome.currency, zone)
        self._orders.next_report = stored.next_report
        self._feed = Subscriptions(session, instruments, client.send)
        self._inbox = Inbox(limits.resend_reports, welcome.newest_report)
        self._outbox = Outbox(peer, client, session, self._blotter, stored)
        # A save queues behind the commands in flight, so a rate limit must not hold many back.
        rate = limits.commands_per_s
        self._most_in_flight = min(MAX_IN_FLIGHT, rate // 10 + 1) if rate else MAX_IN_FLIGHT
        self._job: Iterator[int] | None = None  # Work of many steps, which nothing interrupts.
        self._next: Message | None = None  # It has been read, and waits.
        self._reports_before = self._updates_before = 0  # How many had come when it was read.
        self._updates_sent = 0
        self._drained = False  # No whole message is unread.
        self._unsaved_answer = False
        self._joined_updates = 0
        self._logged_on = False
        self._timer: asyncio.TimerHandle | None = None
        self._tick_due = True
        self._farewell = ""

    @property
    def is_ending(self) -> bool:
        return self._session.ended != ""

    def held_bytes(self) -> int:
        """Besides the session's copy of its account's orders."""
        return (self._inbox.rows + self._feed.levels()) * ROW_BYTES + self._outbox.held_bytes

    def log_out(self, reason: str) -> None:
        self._farewell = reason
        self._peer.news.set()

    async def run(self, logon: Message, reset: bool, stored: Sequence[StoredSession]) -> None:
        """Until the session or the socket ends. Raises `EdgeError` if the venue ends it."""
        for part in stored:
            await self._turns.begin()
            self._blotter.restore(part.rows)
            self._orders.restore(part.notes)
            self._turns.end(len(part.rows) // 4)
        filling = asyncio.create_task(
            self._inbox.fill(self._client, self._orders, self._feed, self._peer)
        )
        try:
            await self._log_on(logon, reset)
            while not self._is_over():
                await self._take_turn()
                if self._session.resend is not None:
                    await self._resend(self._session.resend)
            self._outbox.flush(self._orders.next_report, streaming=False)
            await self._outbox.drain()
        finally:
            filling.cancel()
            if self._timer is not None:
                self._timer.cancel()

    async def _log_on(self, logon: Message, reset: bool) -> None:
        """A session that is new, or is reset, is told nothing of what happened before."""
        orders, welcome = self._orders, self._client.welcome
        orders.quiet = reset or orders.next_report == 0
        if orders.next_report < welcome.oldest_report:
            parts = await self._client.query(GetOpenOrders(0))
            listed = [order for part in parts for order in part.orders]
            self._job = orders.start_from(listed, parts[0].as_of)
        self._peer.news.set()
        while orders.quiet and not self._is_caught_up() and not self._is_over():
            await self._take_turn()
        if not self._is_over():
            self._set_clocks()
            self._session.log_on(logon, reset)
            self._blotter.resets = self._session.resets
            orders.quiet, self._logged_on = False, True
            self._peer.news.set()

    def _is_caught_up(self) -> bool:
        return self._job is None and self._orders.next_report > self._client.welcome.newest_report

    def _is_over(self) -> bool:
        self._client.check()
        peer = self._peer
        is_idle = self._drained and not (self._job or self._orders.busy or self._feed.starting)
        return self._session.ended != "" or peer.closed or (peer.hung_up and is_idle)

    async def _take_turn(self) -> None:
        news, session, outbox = self._peer.news, self._session, self._outbox
        await news.wait()
        await self._turns.begin()
        news.clear()
        self._drained = False
        self._set_clocks()
        steps = 0
        try:
            while outbox.has_room and not session.ended and session.resend is None:
                if steps >= STEPS_PER_TURN:
                    news.set()
                    break
                if not (done := self._step()):
                    break
                steps += done
                if outbox.is_due:
                    self._flush()
            if self._logged_on and not session.ended:
                self._keep_time()
            self._flush()
            self._inbox.check_room()
        finally:
            self._turns.end(steps)

    def _step(self) -> int:
        """Do a little of whatever can be done, and say how much that was."""
        if self._job is not None:
            done = next(self._job, 0)
            if not done:
                self._job = None
            return done or 1
        done = 0
        reports = self._inbox.reports
        while reports and done < _RUN:
            self._orders.tell(reports.popleft())
            done += 1
        if self._inbox.updates or self._feed.requests:
            done += self._step_feed()
        if self._logged_on and self._job is None:
            for _ in range(_RUN):
                done += (read := self._step_peer())
                if not read or self._unsaved_answer or self._session.ended:
                    break
        return done

    def _step_feed(self) -> int:
        updates, feed = self._inbox.updates, self._feed
        if (not updates or self._joined_updates >= _UPDATES_PER_REFRESH) and feed.has_news():
            self._job, self._joined_updates = feed.publish(), 0
            self._updates_sent = self._inbox.updates_taken
            return 1
        if not updates:
            return 0
        self._joined_updates += 1
        done = feed.apply(self._inbox.next_update())
        if feed.is_current:
            self._updates_sent = self._inbox.updates_taken
        return done

    def _step_peer(self) -> int:
        message, done = self._next or self._session.next_early(), 0
        if message is None:
            frame = self._peer.next_frame()
            if frame is None:
                self._drained = True
                return 0
            done = 1 + len(frame.body) // _BYTES_PER_STEP
            if frame is TOO_LARGE:
                self._session.log_out(f"a message's body may have at most {MAX_BODY_BYTES} bytes")
            if frame is TOO_LARGE or frame is GARBLED or (message := parse(frame)) is None:
                return done
            self._session.hear()
        if message is not self._next:
            self._reports_before = self._inbox.newest_report
            self._updates_before = self._inbox.updates_taken + len(self._inbox.updates)
        self._next = None if self._serve(message) else message
        return done or int(self._next is None)

    def _serve(self, message: Message) -> bool:
        """False if it has to wait."""
        session, orders = self._session, self._orders
        if self._feed.starting:
            return False
        error = None
        if message.kind in COMMANDS and session.is_routine(message):
            if len(orders.in_flight) >= self._most_in_flight or not self._is_caught_up():
                return False
            try:
                request = orders.request_for(message)
            except EdgeError as raised:
                error = raised
            else:
                if self._unsaved_answer:  # The command's note will say that it was received.
                    self._flush()
                session.accept()
                self._client.send(request)
                return True
        is_urgent = message.kind in ("0", "2", "4") and message.number == session.next_in
        has_backlog = (
            orders.busy
            or orders.next_report <= self._reports_before
            or self._updates_sent < self._updates_before
        )
        if has_backlog and not (is_urgent and message.fault is None):
            return False
        self._unsaved_answer = True
        if session.receive(message):
            self._answer(message, error)
        self._blotter.resets = session.resets
        return True

    def _answer(self, message: Message, error: EdgeError | None) -> None:
        client, kind = self._client, message.kind
        if error is not None:
            self._orders.decline(message, error)
        elif kind == "H":
            self._orders.tell_status(message)
        elif kind == "AF":
            self._job = self._orders.tell_mass_status(message)
        elif kind == "V":
            self._feed.request(message)
        elif kind == "x":
            currency = client.welcome.currency
            self._job = list_securities(self._session, message, client.instruments, currency)
        elif kind != "j":
            text = "unsupported message type"
            self._session.reject_business(message, _UNSUPPORTED_MESSAGE_TYPE, text)

    async def _resend(self, numbers: range) -> None:
        session, peer = self._session, self._peer
        await self._outbox.drain()
        has_lost = False
        while numbers and not peer.closed:
            part, kept, is_short = await self._outbox.read_back(numbers)
            numbers, has_lost = range(part.stop, numbers.stop), has_lost or is_short
            await self._turns.begin()
            self._set_clocks()
            peer.write(b"".join(session.repeat(part, kept)))
            self._turns.end(len(kept) // 4)
            while not peer.writable and not peer.closed:
                peer.news.clear()
                await peer.news.wait()
        session.resend = None
        session.hear()
        if has_lost:
            text = "A gap fill stood for them. Ask for the status of your orders."
            session.send_news("Some of the messages asked for are no longer kept", text)
        peer.news.set()

    def _flush(self) -> None:
        self._unsaved_answer = False
        self._outbox.flush(self._orders.next_report, streaming=bool(self._feed.requests))

    def _set_clocks(self) -> None:
        self._session.set_clocks(self._peer.clock(), self._loop.time())
        self._session.waiting_since_us = self._peer.waiting_since_us

    def _keep_time(self) -> None:
        if self._farewell:
            self._session.log_out(self._farewell)
        elif self._tick_due:
            if not self._drained:
                self._session.hear()  # It is we who are not listening.
            self._tick_due = False
            self._timer = self._loop.call_later(self._session.tick(), self._call_tick)

    def _call_tick(self) -> None:
        self._tick_due = True
        self._peer.news.set()
