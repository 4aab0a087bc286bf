"""An instrument and everything that trades in it."""

from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.book.side import BookSide
from gateway.engine.book.stops import Stops
from gateway.engine.errors import Refused
from gateway.engine.market.tape import Tape
from protocol.decimals import to_text
from protocol.records import Instrument
from protocol.values import MAX_PRICE, MAX_QUANTITY


class Market:
    def __init__(self, instrument: Instrument, cash_decimals: int) -> None:
        self.symbol = instrument.symbol
        self.price_decimals = instrument.price_decimals
        self.quantity_decimals = instrument.quantity_decimals
        self.tick = instrument.tick
        self.lot = instrument.lot
        self.maker_ppm = instrument.maker_ppm
        self.taker_ppm = instrument.taker_ppm
        self.cash_scale: int = 10 ** (cash_decimals - self.price_decimals - self.quantity_decimals)
        self.bids = BookSide(self, "buy")
        self.asks = BookSide(self, "sell")
        self.stops = Stops()
        self.tape = Tape()
        self.last_price = NO_PRICE
        self.phase = "continuous"  # Or call or closed. A halt suspends any of them.
        self.halted = False
        self.trading = True  # Continuous and not halted: the one thing a plain order asks.
        self.call_ends = 0  # When a timed call uncrosses.
        self.band_ppm = 0
        self.call_s = 0
        self.unpublished_phases: list[str] | None = None  # A list while the feed has subscribers.

    def instrument(self) -> Instrument:
        return Instrument(
            self.symbol,
            self.price_decimals,
            self.quantity_decimals,
            self.tick,
            self.lot,
            self.maker_ppm,
            self.taker_ppm,
        )

    def public_phase(self) -> str:
        return "halted" if self.halted else self.phase

    def set_phase(self, phase: str, halted: bool) -> None:
        before = self.public_phase()
        self.phase = phase
        self.halted = halted
        self.trading = phase == "continuous" and not halted
        if phase != "call":
            self.call_ends = 0
        if self.unpublished_phases is not None and self.public_phase() != before:
            self.unpublished_phases.append(self.public_phase())

    def opposite(self, order: Order) -> BookSide:
        return self.asks if order.side.buys else self.bids

    def value(self, price: int, quantity: int) -> int:
        """In the venue's cash units."""
        return price * quantity * self.cash_scale

    def price_text(self, price: int) -> str:
        return to_text(price, self.price_decimals)

    def quantity_text(self, quantity: int) -> str:
        return to_text(quantity, self.quantity_decimals)

    def check_price(self, price: int, what: str = "price") -> None:
        if price <= 0 or price > MAX_PRICE or price % self.tick:
            rule = _broken_rule(price, MAX_PRICE, "tick", self.tick, self.price_decimals)
            raise Refused("bad_price", f"{what} {rule}")

    def check_quantity(self, quantity: int, what: str = "quantity") -> None:
        if quantity <= 0 or quantity > MAX_QUANTITY or quantity % self.lot:
            rule = _broken_rule(quantity, MAX_QUANTITY, "lot", self.lot, self.quantity_decimals)
            raise Refused("bad_quantity", f"{what} {rule}")


def _broken_rule(value: int, most: int, step_name: str, step: int, decimals: int) -> str:
    if value <= 0:
        return "must be above zero"
    if value > most:
        return f"must be at most {to_text(most, decimals)}"
    return (
        f"{to_text(value, decimals)} is not a multiple of the {step_name}, "
        f"{to_text(step, decimals)}"
    )
