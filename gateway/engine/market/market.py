"""An instrument and everything that trades in it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msgspec.structs import replace
from mypy_extensions import i64

from gateway.engine.book.changes import ChangeSignal
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.book.side import BookSide
from gateway.engine.errors import Refused
from gateway.engine.market.asset import Asset
from gateway.engine.market.marks import Marks
from gateway.engine.market.money import product
from gateway.engine.market.stops import Stops
from gateway.engine.market.tape import Tape
from gateway.engine.wire.packing import pack
from protocol.decimals import to_text
from protocol.records import Instrument
from protocol.values import MAX_PRICE

if TYPE_CHECKING:
    from gateway.engine.accounts.contract import Contract


class Market:
    def __init__(
        self,
        instrument: Instrument,
        base: Asset,
        quote: Asset,
        cash_decimals: int,
        changed_symbols: list[str],
    ) -> None:
        self.instrument = instrument
        self.symbol = instrument.symbol
        self.packed_symbol = pack(instrument.symbol)
        self.base = base
        self.quote = quote
        self.price_decimals = instrument.price_decimals
        self.quantity_decimals = instrument.quantity_decimals
        self.tick: i64 = instrument.tick
        self.lot: i64 = instrument.lot
        self.maker_ppm = instrument.maker_ppm
        self.taker_ppm = instrument.taker_ppm
        self.highest_ppm = max(instrument.maker_ppm, instrument.taker_ppm)
        self.is_pro_rata = instrument.allocation == "pro_rata"
        self.price_scale: int = 10**instrument.price_decimals
        self._amount_scale: int = 10 ** (cash_decimals - instrument.quantity_decimals)
        self._value_scale: int = self._amount_scale // self.price_scale
        self.last_price: i64 = NO_PRICE
        self.marks = Marks()
        self.phase = "continuous"  # Or call or closed. A halt suspends any of them.
        self.halted = False
        self.trading = True  # It is continuous and not halted. A plain order checks only this.
        self.call_ends: i64 = 0  # When a timed call uncrosses.
        self.band_ppm = 0
        self.call_s = 0
        self.stops = Stops()
        self.tape = Tape()
        self.day_orders: dict[int, Order] = {}
        self.unpublished_phases: list[str] | None = None  # A list while `status` has subscribers.
        self.signal = ChangeSignal(instrument.symbol, changed_symbols)
        self.contract: Contract  # Set as it is listed. Only the layers above call it.
        self.bids = BookSide(self, "buy", self.signal)
        self.asks = BookSide(self, "sell", self.signal)

    def set_fees(self, maker_ppm: int, taker_ppm: int) -> None:
        self.instrument = replace(self.instrument, maker_ppm=maker_ppm, taker_ppm=taker_ppm)
        self.maker_ppm, self.taker_ppm = maker_ppm, taker_ppm
        self.highest_ppm = max(maker_ppm, taker_ppm)

    def book_version(self) -> int:
        return int(self.bids.changes + self.asks.changes)

    def public_phase(self) -> str:
        return "halted" if self.halted else self.phase

    def set_phase(self, phase: str, halted: bool) -> None:
        before = self.public_phase()
        self.phase = phase
        self.halted = halted
        self.trading = phase == "continuous" and not halted
        if phase != "call":
            self.call_ends = 0
        if phase != "closed":
            self.marks.settled = False
            self.marks.update()
        self.signal.note()
        if self.unpublished_phases is not None and self.public_phase() != before:
            self.unpublished_phases.append(self.public_phase())

    def opposite(self, order: Order) -> BookSide:
        return self.asks if order.side.buys else self.bids

    def amount(self, quantity: i64) -> int:
        """Convert a quantity to an amount of the base asset, in the venue's cash decimals."""
        return product(quantity, self._amount_scale)

    def value(self, price: i64, quantity: i64) -> int:
        """Return price times quantity as an amount of the quote asset, in the cash decimals."""
        return product(product(price, quantity), self._value_scale)

    def price_text(self, price: int) -> str:
        return to_text(price, self.price_decimals)

    def quantity_text(self, quantity: int) -> str:
        return to_text(quantity, self.quantity_decimals)

    def check_price(self, price: i64, what: str) -> None:
        if price <= 0 or price > MAX_PRICE or (self.tick != 1 and price % self.tick):
            rule = _broken_rule(price, MAX_PRICE, "tick", self.tick, self.price_decimals)
            raise Refused("bad_price", f"{what} {rule}")

    def check_quantity(self, quantity: i64, most: i64, what: str) -> None:
        if quantity <= 0 or quantity > most or (self.lot != 1 and quantity % self.lot):
            rule = _broken_rule(quantity, most, "lot", self.lot, self.quantity_decimals)
            raise Refused("bad_quantity", f"{what} {rule}")

    def dismantle(self) -> None:
        self.bids.dismantle()
        self.asks.dismantle()
        self.stops.dismantle()
        self.day_orders.clear()


def _broken_rule(value: int, most: int, step_name: str, step: int, decimals: int) -> str:
    if value <= 0:
        return "must be above zero"
    if value > most:
        return f"must be at most {to_text(most, decimals)}"
    return (
        f"{to_text(value, decimals)} is not a multiple of the {step_name}, "
        f"{to_text(step, decimals)}"
    )
