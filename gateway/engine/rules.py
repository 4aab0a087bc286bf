"""What commands do, by rules version. A record is replayed under the rules that wrote it."""

from typing import Final

from mypy_extensions import i64

from protocol.values import MAX_INTEGER, MAX_QUANTITY

MAX_MATCHES: Final = 100_000  # Resting orders that one command meets, with the stops that it fires.
MAX_FIRED_STOPS: Final = 50_000  # By one command.
# Each instrument between an asset and the currency can add 18 digits to what the asset is worth.
MAX_PRICING_STEPS: Final = 8


class Rules:
    """Version 1 is release 1.0, and version 2 is release 1.1."""

    def __init__(self, version: int) -> None:
        since_2, since_3 = version >= 2, version >= 3
        self.version = version
        self.max_matches: i64 = MAX_MATCHES if since_2 else MAX_INTEGER
        self.max_fired_stops: i64 = MAX_FIRED_STOPS if since_2 else MAX_INTEGER
        self.max_quantity: i64 = MAX_QUANTITY if since_2 else 10**9
        self.max_pricing_steps: i64 = MAX_PRICING_STEPS if since_3 else MAX_INTEGER
        self.checks_role = since_2  # Before, only the gateway kept a read-only account out.
        self.states_terms = since_2  # In `Accepted`, and an order's state in `Replaced`.
        self.digests_transfers = since_2
        self.keeps_notional = since_2
        self.has_fair_marks = since_2  # Before, every trade moved the marks.
        self.allows_combining_marks = since_2  # In an account's name.
        self.holds_fee_by_lot = not since_2  # Each lot's fee rounded up, not the whole order's.
        self.checks_bounds = since_3  # Before, a number could be padded to any length.
        self.keeps_quantity = since_3  # Of a cancelled order, in a snapshot.
        self.shrinks_linked = since_3  # Before, `decrement` left an OCO's stop as it was.
        self.defers_stops = since_3  # Before, fired stops that could not run were put back.
