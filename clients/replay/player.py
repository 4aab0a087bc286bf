"""Plays a recording into a venue."""

import asyncio
from collections import deque
from collections.abc import Callable
from decimal import Decimal
from typing import Final

from clients import Client, InvalidOrder, Outcome, Pending, Rejection
from clients.connection.scale import Decimals
from clients.replay.book import OPPOSITE, Action, Order, RecordedBook, Step
from clients.replay.events import PRICE_DECIMALS, Event, Tally
from clients.replay.recording import Recording
from protocol.reports import Rejected
from protocol.text import TextError

_PIPELINED: Final = 2000


class Player:
    """One account sends it all, so it arrives in order. Each execution becomes an IOC order.

    Others may take the orders first. Whatever is left of one goes when the file says it has gone.
    """

    def __init__(self, client: Client, symbol: str, recording: Recording) -> None:
        self.tally = Tally()
        self._client = client
        self._symbol = symbol
        self._recording = recording
        self._book = RecordedBook(self.tally, recording.complete)
        self._prices = Decimals(PRICE_DECIMALS)
        self._placed: dict[str, Pending[Outcome]] = {}
        self._unchecked: deque[Pending[Outcome]] = deque()
        self._lifted: dict[str, Decimal] = {}  # With what others had left of each.

    async def play(self, speed: float, advance: Callable[[], object] = lambda: None) -> None:
        """A `speed` of 0 is as fast as the venue goes."""
        loop = asyncio.get_running_loop()
        await self._client.cancel_all(self._symbol)
        started_s, start = loop.time(), self._recording.start
        latest = start
        try:
            for event in self._recording:
                if speed and event.time > latest:
                    latest = event.time
                    if (wait_s := started_s + (latest - start) / 1e6 / speed - loop.time()) > 0:
                        await asyncio.sleep(wait_s)
                await self.send(event)
                if self.tally.events % (_PIPELINED // 4) == 0:
                    await self._client.drain(_PIPELINED)
                    await asyncio.sleep(0)  # Events that send nothing must not stop heartbeats.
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
                self._place(order, step.left)
            elif action is Action.SHRINK:
                await self._shrink(order, step.left)
            elif action is Action.TRADE:
                await self._trade(step)
            elif action is Action.LIFT:
                self._lifted[order.name] = await self._open(order)
                await self._shrink(order, 0)
            elif left := self._lifted.pop(order.name):
                self._place(order, left)
        self._count_refusals()

    async def _finish(self) -> None:
        await self._client.drain()
        self._count_refusals()

    def _place(self, order: Order, size: int | Decimal) -> None:
        price = self._prices[order.price]
        try:
            sent = self._client.submit(
                self._symbol, order.side, size, price, client_id=order.name, stp="allow"
            )
        except InvalidOrder as error:
            self._refused(error.code, error.text)
        else:
            self._placed[order.name] = sent
            self._unchecked.append(sent)

    async def _shrink(self, order: Order, left: int) -> None:
        if not left:
            if self._placed.pop(order.name, None) is not None:
                self._client.cancel(order.name)
        elif await self._open(order) > left:
            self._client.modify(self._symbol, order.name, left)

    async def _open(self, order: Order) -> Decimal:
        try:
            if order.name in self._placed:
                return (await self._client.order(order.name)).open
        except Rejection:
            pass  # It was refused in the first place, or has long been taken.
        return Decimal(0)

    async def _trade(self, step: Step) -> None:
        order, price = step.order, self._prices[step.order.price]
        if order.name not in self._placed:
            self.tally.skip("unfit")
            return
        try:
            # If its own order was refused, an execution would take others and so invent trades.
            resting_id = (await self._placed[order.name]).order_id
            taken = await self._client.submit(
                self._symbol, OPPOSITE[order.side], step.size, price, tif="ioc", stp="allow"
            )
            fills = [(fill.other_order_id, fill.quantity, fill.price) for fill in taken.fills]
            reproduced = fills == [(resting_id, Decimal(step.size), price)]
        except Rejection as error:
            self._refused(error.code, error.text)
            reproduced = False
        if not reproduced:
            await self._shrink(order, step.left)
            return
        self.tally.reproduced += 1
        if not step.left:
            del self._placed[order.name]

    def _count_refusals(self) -> None:
        unchecked = self._unchecked
        while unchecked and (reports := unchecked[0].reports) is not None:
            unchecked.popleft()
            if reports and isinstance(reports[0], Rejected):
                self._refused(reports[0].code, reports[0].text)

    def _refused(self, code: str, text: str) -> None:
        self.tally.skip("unfit" if code in ("bad_price", "bad_quantity") else "refused")
        self.tally.first_refusal = self.tally.first_refusal or text
