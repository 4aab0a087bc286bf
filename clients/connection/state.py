"""The state behind a `Client`: its session, instruments, subscriptions and unread reports."""

import asyncio
from collections import deque
from collections.abc import Sequence
from typing import Any, Final, Self, TypeVar

from clients import values
from clients.connection import convert
from clients.connection.dialer import Dialer
from clients.connection.listener import SessionListener
from clients.connection.pending import Pending, Read
from clients.connection.scale import Scales
from clients.connection.session import ClientSession
from clients.market_data.subscriptions import Subscriptions
from clients.position import Position
from protocol.commands import Command
from protocol.feed import Update
from protocol.records import Instrument, OrderInfo
from protocol.reports import Report
from protocol.requests import GetOpenOrders, Login

UNREAD_REPORTS: Final = 250_000

Result = TypeVar("Result")


class ClientState(SessionListener):
    def __init__(self, dialer: Dialer, login: Login, reconnect_s: float | None) -> None:
        self.session = ClientSession(dialer, login, self, reconnect_s)
        self.scales = Scales()
        self.subscriptions = Subscriptions(self.session)
        self.reports = Reports(self.session, self.scales)
        self.positions: dict[str, Position] = {}

    def send(
        self, command: Command, read: Read[Result], deadline_s: float | None = None
    ) -> Pending[Result]:
        pending = Pending(command, _session=self.session, _scales=self.scales, _read=read)
        self.session.send(pending, deadline_s)
        return pending

    def on_connected(self) -> None:
        self.subscriptions.renew()

    def on_interrupted(self) -> None:
        self.subscriptions.interrupt()

    def on_instrument(self, instrument: Instrument) -> None:
        self.scales.learn(instrument)

    def on_reports(self, reports: Sequence[Report], unasked: Sequence[Report]) -> None:
        self.reports._add(reports)
        for position in self.positions.values():
            position._take_reports(reports)

    def on_resync(self, as_of: int, orders: list[OrderInfo]) -> None:
        self.reports._add([self.reports._resync(as_of, orders)])
        for position in self.positions.values():
            position._fetch()

    def on_update(self, update: Update) -> None:
        self.subscriptions.deliver(update)

    def on_stopped(self) -> None:
        self.subscriptions.interrupt()
        self.reports._news.set()
        for position in self.positions.values():
            position._wake()


class Reports:
    """Each report since the login, once and in order. A reader that leaves more than
    `UNREAD_REPORTS` unread gets a `Resync` in their place, and no more are kept until it has."""

    def __init__(self, session: ClientSession, scales: Scales) -> None:
        self._session = session
        self._scales = scales
        self._frames: deque[Sequence[Any]] = deque()  # Converted only when they are read.
        self._unread = 0
        self._ready: list[values.Report] = []  # The next one last.
        self._behind = False
        self._catching_up = False
        self._news = asyncio.Event()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> values.Report:
        while not self._ready:
            if self._frames:
                self._open_frame()
                continue
            self._session.check()
            if self._behind and not self._catching_up:
                self._catch_up()
            self._news.clear()
            await self._news.wait()
        return self._ready.pop()

    def _open_frame(self) -> None:
        frame = self._frames.popleft()
        self._unread -= len(frame)
        is_resync = isinstance(frame[0], values.Resync)
        self._ready = list(frame) if is_resync else convert.all_reports(self._scales, frame)[::-1]

    def _add(self, reports: Sequence[Any]) -> None:
        if self._behind:
            return
        self._frames.append(reports)
        self._unread += len(reports)
        if self._unread - len(reports) > UNREAD_REPORTS:
            self._frames.clear()
            self._unread, self._behind = 0, True
        self._news.set()

    def _catch_up(self) -> None:
        """The reply comes straight after the reports that it sums up."""

        def resume(parts: list[Any] | None) -> None:
            self._behind = self._catching_up = False
            if parts is not None:
                orders = [order for part in parts for order in part.orders]
                self._add([self._resync(parts[0].as_of, orders)])

        self._catching_up = True
        self._session.tell(GetOpenOrders(0), resume)

    def _resync(self, as_of: int, orders: list[OrderInfo]) -> values.Resync:
        infos = [convert.order(self._scales, order) for order in orders]
        return values.Resync(as_of, self._session.seen_time, infos)
