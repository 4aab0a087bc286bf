"""An order, from its acceptance until its account forgets it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from mypy_extensions import mypyc_attr

from gateway.engine.messages import Boxed
from protocol.commands import Terms

if TYPE_CHECKING:
    from gateway.engine.accounts.account import Account
    from gateway.engine.book.side import BookSide, Level
    from gateway.engine.market.market import Market

NO_PRICE: Final = 0  # The price of a market order, and the last price before any trade.


@mypyc_attr(acyclic=True)
class Commitment:
    """What `funds.track` has booked for an order of a guarded account."""

    def __init__(self, quantity: int, cash: int) -> None:
        self.quantity = quantity
        self.cash = cash


UNCOMMITTED: Final = Commitment(0, 0)


# Orders are hidden from the garbage collector, which would otherwise stop trading to walk a
# million of them. `State.dismantle` unties their cycles instead.
@mypyc_attr(acyclic=True)
class Order:
    def __init__(
        self, account: Account, side: BookSide, price: int, quantity: int, tif: str
    ) -> None:
        self.id: Boxed = 0
        self.time = 0
        self.client_id = ""
        self.account = account
        self.side = side
        self.price = price
        self.open = quantity
        self.shown = 0  # Less than `open` only for an iceberg.
        self.filled = 0
        self.tif = tif
        self.terms: Terms | None = None
        self.state = "accepted"
        self.reason = ""
        self.committed = UNCOMMITTED
        # While it rests, its place in the level's queue.
        self.level: Level | None = None
        self.ahead: Order | None = None
        self.behind: Order | None = None

    @property
    def market(self) -> Market:
        return self.side.market

    def stp(self) -> str:
        return "cancel_taker" if self.terms is None else self.terms.stp

    def post_only(self) -> bool:
        return self.terms is not None and self.terms.post_only

    def display(self) -> int:
        return 0 if self.terms is None else self.terms.display or 0

    def stop(self) -> int:
        return NO_PRICE if self.terms is None else self.terms.stop or NO_PRICE

    def expires(self) -> int:
        return 0 if self.terms is None else self.terms.expires or 0

    def is_immediate(self) -> bool:
        return self.tif == "ioc" or self.tif == "fok"

    def is_waiting(self) -> bool:
        """Whether this is a stop that has not fired."""
        return self.state == "waiting"
