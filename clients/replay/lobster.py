"""Plays a LOBSTER message file, real Nasdaq order flow, into a venue."""

import asyncio
from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Final

from msgspec import Struct

from clients import Client, InvalidOrder, Outcome, Pending, Rejection
from clients.formats.tables import Table
from protocol.decimals import DecimalError, to_decimal, to_units
from protocol.text import TextError, plain_number
from protocol.values import Side

NEW, PARTIAL_CANCEL, DELETE, EXECUTION = 1, 2, 3, 4  # Hidden trades, crosses and halts follow.

_COLUMNS: Final = ("time", "type", "order id", "size", "price", "side")
_PIPELINED: Final = 2000


class Event(Struct, gc=False):
    time_s: float
    kind: int
    order: str
    size: int
    price: Decimal
    side: Side  # The resting order's.


class Tally(Struct):
    events: int = 0
    executions: int = 0
    reproduced: int = 0  # With the same resting order, size and price.
    unfit: int = 0  # Orders with more decimal places than the instrument has.


def read_events(path: Path) -> Iterator[Event]:
    table, started = Table(path), False
    for number, cells in table.rows():
        started = started or sum(cell[-1:].isdigit() for cell in cells) >= 3
        if started:  # What came before is a title or a header.
            try:
                yield _event(cells, table.decimal_commas)
            except (TextError, DecimalError) as error:
                raise TextError(f"line {number}: {error}") from None
    if not started:
        raise TextError(f"there is no LOBSTER message here, with its {', '.join(_COLUMNS)}")


def _event(cells: list[str], decimal_commas: bool) -> Event:
    if len(cells) < len(_COLUMNS):
        raise TextError(f"a LOBSTER message has the columns {', '.join(_COLUMNS)}")
    time, *wholes = (plain_number(cell, decimal_commas) for cell in cells[: len(_COLUMNS)])
    kind, order, size, price, side = (to_units(whole, 0) for whole in wholes)
    if not 1 <= kind <= 7 or side not in (1, -1):
        raise TextError("the type must be 1 to 7 and the side 1 or -1: is this the message file?")
    time_s = to_units(time, 18) / 1e18
    return Event(
        time_s, kind, str(order), size, to_decimal(price, 4), "buy" if side > 0 else "sell"
    )


class Player:
    """One account sends it all, so it arrives in order. Each execution becomes an IOC order.

    Others may take the orders first. Whatever is left of one goes when the file says it has gone.
    """

    def __init__(self, client: Client, symbol: str) -> None:
        self.tally = Tally()
        self._client = client
        self._symbol = symbol
        self._orders: dict[str, tuple[Pending[Outcome], int]] = {}  # With the size the file gives.

    async def play(self, path: Path, speed: float, advance: Callable[[], object]) -> None:
        """A `speed` of 0 is as fast as the venue goes."""
        await self._client.cancel_all(self._symbol)
        loop = asyncio.get_running_loop()
        started_s, first_s = loop.time(), None
        for event in read_events(path):
            first_s = event.time_s if first_s is None else first_s
            if speed and (wait_s := started_s + (event.time_s - first_s) / speed - loop.time()) > 0:
                await asyncio.sleep(wait_s)
            self.tally.events += 1
            self.tally.executions += event.kind == EXECUTION
            if event.kind == NEW:
                self._add(event)
            elif event.kind <= EXECUTION and event.order in self._orders:
                await self._reduce(event)
            await self._client.drain(_PIPELINED)
            advance()
        await self._client.drain()

    def _add(self, event: Event) -> None:
        try:
            sent = self._client.submit(
                self._symbol,
                event.side,
                event.size,
                event.price,
                client_id=event.order,
                stp="allow",
            )
        except InvalidOrder:
            self.tally.unfit += 1
        else:
            self._orders[event.order] = (sent, event.size)

    async def _reduce(self, event: Event) -> None:
        sent, size = self._orders.pop(event.order)
        left = 0 if event.kind == DELETE else size - event.size
        if left > 0:
            self._orders[event.order] = (sent, left)
        try:
            if event.kind == EXECUTION and await self._execute(event, (await sent).order_id):
                self.tally.reproduced += 1
            elif left <= 0:
                self._client.cancel(event.order)
            elif (await self._client.order(event.order)).open > left:
                self._client.modify(self._symbol, event.order, left)
        except Rejection:
            pass  # It was refused in the first place, or has long been taken.

    async def _execute(self, event: Event, resting_id: int) -> bool:
        side: Side = "sell" if event.side == "buy" else "buy"
        taken = await self._client.submit(
            self._symbol, side, event.size, event.price, tif="ioc", stp="allow"
        )
        fills = [(fill.other_order_id, fill.quantity, fill.price) for fill in taken.fills]
        return fills == [(resting_id, Decimal(event.size), event.price)]
