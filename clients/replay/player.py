"""Plays a recording into a venue."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any, Final, Protocol

from clients.connection.outbox import SentCommand
from clients.errors import Rejection
from clients.replay.book import OPPOSITE, Action, RecordedBook, RecordedOrder, ReplayStep
from clients.replay.events import PRICE_DECIMALS, Event, EventCounts
from clients.replay.recording import Recording
from protocol.commands import Cancel, CancelAll, Command, Modify, Submit, Terms
from protocol.decimals import to_short_text
from protocol.replies import Welcome
from protocol.reports import Accepted, Fill, Rejected, Report
from protocol.requests import GetOrder, Request
from protocol.text import TextError
from protocol.values import MAX_INTEGER

_PIPELINED: Final = 2000
_EVENTS_PER_PAUSE: Final = 500
_WITH_ITSELF: Final = Terms(stp="allow")


class OrderSender(Protocol):
    """What the player needs of a `ClientSession`."""

    welcome: Welcome

    def send(self, sent: SentCommand) -> None: ...

    async def answer(self, sent: SentCommand) -> list[Report]: ...

    async def ask(self, request: Request) -> list[Any]: ...

    async def drain(self, at_most: int = 0) -> None: ...


class Player:
    """One account sends it all, so it arrives in order. Each execution becomes an IOC order.

    Others may take the orders first. Whatever is left of one goes when the file says it has gone.
    """

    def __init__(self, session: OrderSender, symbol: str, recording: Recording) -> None:
        listed = next(each for each in session.welcome.instruments if each.symbol == symbol)
        self.tally = EventCounts()
        self.accepted = 0  # Of the recorded orders,
        self.rejected = 0  # and of those that the venue did not take or could not have.
        self._session = session
        self._symbol = symbol
        self._recording = recording
        self._book = RecordedBook(self.tally, recording.complete)
        self._price_unit: int = 10**listed.price_decimals
        self._size_unit: int = 10**listed.quantity_decimals
        self._placed: dict[str, SentCommand] = {}
        self._unchecked: deque[SentCommand] = deque()
        self._lifted: dict[str, int] = {}  # With what others had left of each.

    async def play(self, speed: float, advance: Callable[[], object] | None = None) -> None:
        """A `speed` of 0 is as fast as the venue goes. `advance` is called after each event."""
        loop = asyncio.get_running_loop()
        await self._session.answer(self._send(CancelAll(0, self._symbol)))
        started_s = loop.time()
        latest = start = self._recording.start
        try:
            for event in self._recording:
                if speed and event.time > latest:
                    latest = event.time
                    await _until(loop, started_s + (latest - start) / 1e6 / speed)
                await self.send(event)
                if self.tally.events % _EVENTS_PER_PAUSE == 0:
                    await self._session.drain(_PIPELINED)
                    await asyncio.sleep(0)  # Events that send nothing must not stop heartbeats.
                if advance is not None:
                    advance()
        except TextError:
            await self._finish()  # So that the tally is true of what came before the mistake.
            raise
        await self._finish()

    async def send(self, event: Event) -> None:
        self.tally.events += 1
        for step in self._book.follow(event):
            action, order = step.action, step.order
            if action is Action.PLACE:
                self._place(order, step.left * self._size_unit)
            elif action is Action.CANCEL:
                self._cancel(order)
            elif action is Action.SHRINK:
                await self._shrink(order, step.left)
            elif action is Action.TRADE:
                await self._trade(step)
            elif action is Action.LIFT:
                self._lifted[order.name] = await self._open(order)
                self._cancel(order)
            elif quantity := self._lifted.pop(order.name):
                self._place(order, quantity)
        if self._unchecked and self._unchecked[0].reports is not None:
            self._count_refusals()

    async def _finish(self) -> None:
        await self._session.drain()
        self._count_refusals()

    def _send(self, command: Command) -> SentCommand:
        self._session.send(sent := SentCommand(command))
        return sent

    def _place(self, order: RecordedOrder, quantity: int) -> None:
        price, rest = divmod(order.price * self._price_unit, 10**PRICE_DECIMALS)
        if rest or not 0 < price <= MAX_INTEGER or quantity > MAX_INTEGER:
            what = f"{order.size} at {to_short_text(order.price, PRICE_DECIMALS)}"
            self.rejected += 1
            self._refused("bad_price", f"{self._symbol} cannot have an order for {what}")
            return
        sent = self._send(Submit(0, self._symbol, order.side, quantity, price, "gtc", order.name))
        self._placed[order.name] = sent
        self._unchecked.append(sent)

    def _cancel(self, order: RecordedOrder) -> None:
        if self._placed.pop(order.name, None) is not None:
            self._send(Cancel(0, order.name))

    async def _shrink(self, order: RecordedOrder, left: int) -> None:
        if not left:
            self._cancel(order)
        elif await self._open(order) > left * self._size_unit:
            self._send(Modify(0, order.name, left * self._size_unit))

    async def _open(self, order: RecordedOrder) -> int:
        try:
            if order.name in self._placed:
                (reply,) = await self._session.ask(GetOrder(0, order.name))
                return int(reply.orders[0].open)
        except Rejection:
            pass  # It was refused in the first place, or has long been taken.
        return 0

    async def _trade(self, step: ReplayStep) -> None:
        order, quantity = step.order, step.size * self._size_unit
        if order.name not in self._placed:
            self.tally.skip("unfit")
            return
        # If its own order was refused, an execution would take others and so invent trades.
        resting = answer = (await self._session.answer(self._placed[order.name]))[0]
        if isinstance(resting, Accepted):
            side, price = OPPOSITE[order.side], resting.price
            taking = Submit(0, self._symbol, side, quantity, price, "ioc", "", _WITH_ITSELF)
            answer, *rest = await self._session.answer(self._send(taking))
            fills = [
                (each.other_order_id, each.quantity)
                for each in rest
                if isinstance(each, Fill) and each.side == side
            ]
            if fills == [(resting.order_id, quantity)]:
                self.tally.reproduced += 1
                if not step.left:
                    del self._placed[order.name]
                return
        if isinstance(answer, Rejected):
            self._refused(answer.code, answer.text)
        await self._shrink(order, step.left)

    def _count_refusals(self) -> None:
        unchecked = self._unchecked
        while unchecked and (reports := unchecked[0].reports) is not None:
            unchecked.popleft()
            if reports and isinstance(reports[0], Rejected):
                self.rejected += 1
                self._refused(reports[0].code, reports[0].text)
            else:
                self.accepted += 1

    def _refused(self, code: str, text: str) -> None:
        self.tally.skip("unfit" if code in ("bad_price", "bad_quantity") else "refused")
        self.tally.first_refusal = self.tally.first_refusal or text


def _until(loop: asyncio.AbstractEventLoop, when: float) -> asyncio.Future[None]:
    """As `asyncio.sleep`, at half the cost, and with none for a time that has passed."""
    due = loop.create_future()
    if when > loop.time():
        loop.call_at(when, _resolve, due)
    else:
        due.set_result(None)
    return due


def _resolve(due: asyncio.Future[None]) -> None:
    if not due.done():
        due.set_result(None)
