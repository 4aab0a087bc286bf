"""What every format is read into, and the account of what became of it."""

import enum
from typing import Final

from msgspec import Struct

from protocol.values import Side

PRICE_DECIMALS: Final = 9  # Of an event's price. No format is finer.


class Kind(enum.Enum):
    ADD = enum.auto()
    REDUCE = enum.auto()  # By `size`.
    DELETE = enum.auto()
    MODIFY = enum.auto()  # To `size` and `price`.
    EXECUTE = enum.auto()
    CLEAR = enum.auto()
    NOTHING = enum.auto()


class VendorBook(Struct):
    """The best of the book as the data's vendor gives it: sizes by price, best first."""

    depth: int  # A side with fewer levels has no more.
    bids: dict[int, int]
    asks: dict[int, int]


class Event(Struct):
    time: int  # Microseconds since the epoch.
    kind: Kind
    order: str = ""
    side: Side = "buy"  # The resting order's.
    size: int = 0
    price: int = 0
    skipped: str = ""  # Why it does nothing, as a key of `SKIPPED`.
    levels: VendorBook | None = None  # After the event.


SKIPPED: Final = {
    "hidden": "executions of hidden or unnamed orders, which were never in the book",
    "auction": "auction trades, which the file does not show as one order taking another",
    "halt": "notices of a halt or its end",
    "unknown_order": "cancels of orders that predate the file or had left its depth",
    "other_instrument": "events of other instruments or publishers (choose with --instrument)",
    "no_order": "events that name no side, price or size",
    "unfit": "orders and executions whose price or size does not fit the instrument's tick or lot",
    "refused": "orders and executions that the venue refused",
}
REPAIRED: Final = {
    "stale": "orders removed once a later price showed them gone (--book tells sooner)",
    "unseen": "orders placed for an execution because the file had not shown them",
    "requeued": "orders sent to the back of their queue because one behind them traded first",
    "crossed": "orders held back while they would have crossed the book",
    "levels": "levels set to the size in the order book file",
    "contradicted": "new orders missing from the order book file (is it the right file?)",
}


class EventCounts(Struct):
    events: int = 0
    executions: int = 0  # Of visible orders.
    reproduced: int = 0  # As one trade, with the same resting order, size and price.
    unfit: int = 0
    skipped: dict[str, int] = {}
    repaired: dict[str, int] = {}
    first_refusal: str = ""

    def skip(self, reason: str) -> None:
        self.skipped[reason] = self.skipped.get(reason, 0) + 1
        self.unfit += reason == "unfit"

    def repair(self, reason: str) -> None:
        self.repaired[reason] = self.repaired.get(reason, 0) + 1

    def summary(self) -> list[str]:
        share = f" ({self.reproduced / self.executions:.1%})" if self.executions else ""
        lines = [
            f"Played {self.events:,} events and reproduced {self.reproduced:,} "
            f"of {self.executions:,} recorded executions{share}."
        ]
        for title, counts, meanings in (
            ("Skipped:", self.skipped, SKIPPED),
            ("Repaired:", self.repaired, REPAIRED),
        ):
            rows = [f"{counts[key]:>9,} {text}" for key, text in meanings.items() if key in counts]
            lines += [title, *rows] if rows else []
        if self.first_refusal:
            lines.append(f"The first refusal: {self.first_refusal}")
        return lines
