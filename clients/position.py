"""An account's position in one instrument, kept current from its fills."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from decimal import Decimal
from typing import Any, Self

from clients import errors
from clients.connection.scale import Scale
from clients.connection.session import ClientSession
from protocol.decimals import to_units
from protocol.replies import Refusal
from protocol.reports import Fill, Report
from protocol.requests import GetBalance, Ping


class Position:
    """It counts each fill as it arrives, so it may be ahead of what `reports` has handed out.

    `async for _ in position` runs once now, and again whenever `quantity` has changed.
    """

    def __init__(self, session: ClientSession, scale: Scale) -> None:
        self.symbol = scale.instrument.symbol
        self._session = session
        self._scale = scale
        self._units = 0
        self._moved = asyncio.Event()
        self._refusal: Refusal | None = None

    @property
    def quantity(self) -> Decimal:
        """Below zero if short."""
        return self._scale.quantities[self._units]

    async def refresh(self) -> None:
        """Ask the venue again. A deposit or a withdrawal makes no report, and shows only then."""
        self._fetch()
        await self._session.ask(Ping(0))
        if self._refusal is not None:
            raise errors.rejection(self._refusal.code, self._refusal.text)

    async def __aiter__(self) -> AsyncIterator[Self]:
        shown = None
        while True:
            self._session.check()
            moved = self._moved
            if shown != (shown := self._units):
                yield self
            await moved.wait()

    def __repr__(self) -> str:
        return f"Position({self.symbol}, {self.quantity:f})"

    def _fetch(self) -> None:
        self._session.tell(GetBalance(0), self._take_balance)

    def _take_balance(self, parts: list[Any] | None) -> None:
        """The reply comes straight after the fills that it sums up."""
        self._refusal = parts[0] if parts and isinstance(parts[0], Refusal) else None
        if parts is not None and self._refusal is None:
            held = {each.symbol: each.quantity for each in parts[0].balances[0].holdings}
            decimals = self._scale.instrument.quantity_decimals
            self._units = to_units(held.get(self.symbol, 0), decimals)
            self._wake()

    def _take_reports(self, reports: Sequence[Report]) -> None:
        before = self._units
        for report in reports:
            if isinstance(report, Fill) and report.symbol == self.symbol:
                self._units += report.quantity if report.side == "buy" else -report.quantity
        if self._units != before:
            self._wake()

    def _wake(self) -> None:
        moved, self._moved = self._moved, asyncio.Event()
        moved.set()
