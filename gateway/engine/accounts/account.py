"""An account: its orders, its numbered reports, its cash and its positions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from gateway.engine.book.order import Order
from protocol.reports import Report

if TYPE_CHECKING:
    from gateway.engine.market.market import Market

REMEMBERED_ORDERS: Final = 100  # Finished orders that can still be looked up.


class Position:
    """Quantities are in the instrument's units and money in the venue's."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.quantity = 0
        self.cost = 0  # Of what is held; negative for a short position.
        self.realised = 0
        # Kept for a guarded account only.
        self.buying = 0
        self.selling = 0
        self.limits: dict[str, int] | None = None


class Account:
    def __init__(self, name: str, with_reports: list[Account]) -> None:
        self.name = name
        self.role = "trader"
        self.token_hash = ""
        self.funded = False
        self.suspended = False
        self.guarded = False  # Funded or under a risk limit. Other accounts skip all those checks.
        self.last_command = 0
        self.last_report = 0
        self.reports: list[Report] = []  # Made, and not yet taken.
        self.orders: dict[int, Order] = {}  # Open ones, oldest first.
        self.named_orders: dict[str, Order] = {}
        self.cash = 0
        self.held = 0
        self.fees = 0
        self.fills = 0
        self.positions: dict[str, Position] = {}
        self._with_reports = with_reports
        self._finished: list[Order] = []  # A ring, whose oldest entry is at `_oldest`.
        self._oldest = 0

    def next_report(self) -> int:
        """Take the number for a report that the caller appends to `reports`."""
        if not self.reports:
            self._with_reports.append(self)
        self.last_report += 1
        return self.last_report

    def position(self, market: Market) -> Position:
        position = self.positions.get(market.symbol)
        if position is None:
            position = self.positions[market.symbol] = Position(market)
        return position

    def open_order(self, name: object) -> Order | None:
        """Find an order by the venue's id or the client's."""
        if isinstance(name, str):
            return self.named_orders.get(name)
        return self.orders.get(name)  # type: ignore[call-overload,no-any-return]

    def remember(self, order: Order) -> None:
        if len(self._finished) < REMEMBERED_ORDERS:
            self._finished.append(order)
        else:
            self._finished[self._oldest] = order
            self._oldest = (self._oldest + 1) % REMEMBERED_ORDERS

    def finished_orders(self) -> list[Order]:
        """Oldest first."""
        return self._finished[self._oldest :] + self._finished[: self._oldest]

    def dismantle(self) -> None:
        self.orders.clear()
        self.named_orders.clear()
        self._finished.clear()
