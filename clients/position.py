"""An account's balance of an instrument's base asset, kept current from its fills."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from decimal import Decimal
from typing import Any, Self

from clients import errors
from clients.connection.scale import Scales
from clients.connection.session import ClientSession
from protocol.assets import base_of, quote_of
from protocol.decimals import EXACT
from protocol.replies import Refusal
from protocol.reports import Done, Fill, Report
from protocol.requests import GetBalance, Ping


class Position:
    """It counts each fill as it arrives, in every instrument that trades the asset. So it may be
    ahead of what `reports` has handed out.

    `async for _ in position` runs once now, and again whenever `quantity` has changed.
    """

    def __init__(self, session: ClientSession, scales: Scales, symbol: str) -> None:
        self.symbol = symbol
        self.asset = base_of(scales[symbol].instrument)
        self._session = session
        self._scales = scales
        self._quantity = scales[symbol].quantities[0]
        self._moved = asyncio.Event()
        self._refusal: Refusal | None = None

    @property
    def quantity(self) -> Decimal:
        """Below zero if short."""
        return self._quantity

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
            if shown != (shown := self._quantity):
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
            balance = parts[0].balances[0]
            totals = {each.symbol: each.quantity for each in balance.holdings}  # For release 1.0.
            totals |= {each.asset: each.total for each in balance.assets}
            self._quantity = Decimal(totals.get(self.asset, 0))
            self._wake()

    def _take_reports(self, reports: Sequence[Report]) -> None:
        before = self._quantity
        for report in reports:
            if isinstance(report, Fill) and (change := self._change(report)):
                self._quantity = EXACT.add(self._quantity, change)
            elif isinstance(report, Done) and not report.command:  # Perhaps a new round.
                self._fetch()
        if self._quantity != before:
            self._wake()

    def _change(self, fill: Fill) -> Decimal | None:
        scale = self._scales[fill.symbol]
        bought = scale.quantities[fill.quantity if fill.side == "buy" else -fill.quantity]
        if base_of(scale.instrument) == self.asset:
            return bought
        if quote_of(scale.instrument, self._session.welcome.currency) == self.asset:
            return EXACT.minus(EXACT.fma(bought, scale.prices[fill.price], Decimal(fill.fee)))
        return None

    def _wake(self) -> None:
        moved, self._moved = self._moved, asyncio.Event()
        moved.set()
