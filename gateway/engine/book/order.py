"""An order, from its acceptance until its account forgets it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from mypy_extensions import i32, i64, mypyc_attr, u8

from gateway.engine.wire.packing import NO_TEXT
from gateway.engine.wire.terms import PLAIN
from gateway.engine.wire.words import ACCEPTED, FOK, IOC, WAITING

if TYPE_CHECKING:
    from gateway.engine.accounts.account import Account
    from gateway.engine.book.side import BookSide, Level

NO_PRICE: Final[i64] = 0  # The price of a market order, and the last price before any trade.
UNKNOWN: Final = -1  # The notional of an order that release 1.0 partly filled.


# Orders are hidden from the garbage collector, which would otherwise stop trading to walk a
# million of them. `State.dismantle` unties their cycles instead. Compiled, one takes 160 bytes.
@mypyc_attr(acyclic=True)
class Order:
    def __init__(
        self, account: Account, side: BookSide, price: i64, quantity: i64, tif: u8
    ) -> None:
        # While it rests, its place in the level's queue.
        self.ahead: Order | None = None
        self.behind: Order | None = None
        self.level: Level | None = None
        self.same_bucket: Order | None = None  # The next order in its chain of the `OrderIndex`.
        self.id: i64 = 0
        self.account = account
        self.side = side  # The bids or the asks of its instrument.
        self.price = price
        self.open = quantity  # The quantity that has not yet filled.
        self.shown: i64 = 0  # Less than `open` only for an iceberg.
        self.client_id = NO_TEXT  # As MessagePack, ready to copy into a report.
        self.terms = PLAIN
        self.slot: i32 = 0  # Among its account's open orders, and later among the finished.
        self.tif = tif
        self.state: u8 = ACCEPTED
        self.reason: u8 = 0  # Why it was cancelled.
        self.time: i64 = 0
        self.filled: i64 = 0
        self.notional = 0  # The value of its fills.
        self.held = 0  # What a funded account's buy has reserved of the quote asset.

    def is_immediate(self) -> bool:
        return self.tif == IOC or self.tif == FOK

    def is_waiting(self) -> bool:
        """Say whether this is a stop that has yet to run."""
        return self.state == WAITING


def oldest_first(orders: list[Order]) -> list[Order]:
    by_id = {int(order.id): order for order in orders}
    return [by_id[order_id] for order_id in sorted(by_id)]
