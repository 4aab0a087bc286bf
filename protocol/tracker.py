"""An order's state, totals and average price, worked out from its reports."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, Final

from protocol.commands import StatedTerms
from protocol.decimals import EXACT, average_text, to_short_text, to_units
from protocol.records import Instrument, OrderInfo
from protocol.reports import Accepted, Cancelled, Fill, Replaced, Report, Triggered
from protocol.values import Side

OrderReport = Accepted | Replaced | Fill | Cancelled | Triggered
"""The reports that are about one order."""

_PLAIN: Final = StatedTerms()
_NO_FEES: Final = Decimal(0)


class Progress:
    """How far an order has come. It may start from any report, and knows what it was shown."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.state = "accepted"
        self.reason = ""  # Why it was cancelled.
        self.price: int | None = None
        self.open = 0
        self.filled = 0
        self._cancelled: int | None = 0  # None if that is not known.
        self.fees = _NO_FEES  # Of the fills that were applied.
        self._value = 0  # The sum of price times quantity,
        self._valued = 0  # over this much of what has filled.

    @property
    def finished(self) -> bool:
        return self.state in ("filled", "cancelled")

    @property
    def notional(self) -> str | None:
        """What the fills came to, before fees. None if the price of some is not known."""
        return to_short_text(self._value, self._decimals) if self._valued == self.filled else None

    @property
    def average_price(self) -> str | None:
        """None if nothing has filled, or if the price of some fills is not known."""
        if self._valued != self.filled:
            return None
        return average_text(self._value, self.filled, self.instrument.price_decimals)

    def apply(self, report: OrderReport) -> None:
        if isinstance(report, Accepted):
            is_stop = report.terms is not None and (report.terms.stop or report.terms.trail)
            self.state = "waiting" if is_stop else "accepted"
            self.open, self.price = report.quantity, report.price
        elif isinstance(report, Fill):
            self.state = "partly_filled" if report.open else "filled"
            self.open, self.filled = report.open, report.filled
            self.fees = EXACT.add(self.fees, Decimal(report.fee))
            self._value += report.price * report.quantity
            self._valued += report.quantity
        elif isinstance(report, Cancelled):
            self.state, self.reason, self.open = "cancelled", report.reason, 0
            self._cancelled = report.quantity
        elif isinstance(report, Replaced):
            self.state, self.open, self.price = report.state, report.quantity, report.price
        else:
            self.state = "accepted"

    def catch_up(self, info: OrderInfo) -> None:
        """Take the venue's own word, in place of reports that were missed."""
        self.state, self.reason, self.price = info.state, info.reason, info.price
        self.open, self.filled = info.open, info.filled
        if info.quantity is not None:
            self._cancelled = info.quantity - info.filled - info.open
        elif info.state == "cancelled":
            self._cancelled = None
        if info.notional is not None:
            self._value, self._valued = to_units(info.notional, self._decimals), info.filled

    @property
    def _decimals(self) -> int:
        return self.instrument.price_decimals + self.instrument.quantity_decimals


class TrackedOrder(Progress):
    """All that there is to know of an order, from its `Accepted` or an `OrderInfo` on."""

    def __init__(self, instrument: Instrument, start: Accepted | OrderInfo) -> None:
        super().__init__(instrument)
        self.order_id = start.order_id
        self.client_id = start.client_id
        self.symbol = start.symbol
        self.side: Side = start.side
        self.time = start.time
        self.tif = start.tif
        self.linked = start.linked  # The other order of a one-cancels-other pair.
        self._terms = start.terms
        if isinstance(start, Accepted):
            self.apply(start)
        else:
            self.catch_up(start)
        self.quantity = self.open + self.filled  # When tracking began.

    @property
    def terms(self) -> StatedTerms:
        return self._terms or _PLAIN

    def info(self) -> OrderInfo:
        """What the venue would answer to `GetOrder`."""
        terms = self.terms
        return OrderInfo(
            self.order_id,
            self.client_id,
            self.symbol,
            self.side,
            self.price,
            self.open,
            self.filled,
            self.time,
            self.state,
            self.reason,
            self.tif,
            terms.stp,
            terms.post_only,
            terms.display,
            terms.stop,
            terms.expires,
            self._terms,
            self.notional,
            self.average_price,
            self.linked,
            None if self._cancelled is None else self.filled + self.open + self._cancelled,
        )


class OrderTracker:
    """Follows open orders, and forgets each with the report that ends it."""

    def __init__(
        self, instruments: Mapping[str, Instrument], known: Iterable[OrderInfo] = ()
    ) -> None:
        """`instruments` is kept, so its owner can add those that are listed later."""
        self.open: dict[int, TrackedOrder] = {}
        self._instruments = instruments
        for info in known:
            self.add(info)

    def add(self, start: Accepted | OrderInfo) -> TrackedOrder:
        order = TrackedOrder(self._instruments[start.symbol], start)
        if not order.finished:
            self.open[order.order_id] = order
        return order

    def apply(self, report: Report) -> TrackedOrder | None:
        """The order as this report leaves it. None if it is about no order that is known."""
        if isinstance(report, Accepted):
            return self.add(report)
        if not isinstance(report, OrderReport):
            return None
        order = self.open.get(report.order_id)
        if order is not None:
            order.apply(report)
            if order.finished:
                del self.open[order.order_id]
        return order


def is_cut_short(outcome: list[Any]) -> bool:
    """A one-off command that was sent again may get only part of its reports."""
    return bool(len(outcome) <= outcome[0].follows)


def own_reports(reports: list[Report], order_id: int) -> list[OrderReport]:
    """One order's, from among those of the account's other orders that it met or set off."""
    return [each for each in reports if isinstance(each, OrderReport) and each.order_id == order_id]
