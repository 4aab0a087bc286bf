"""Something that an account can own, and what it is worth in the venue's currency."""

from __future__ import annotations

from gateway.engine.market.marks import Marks
from gateway.engine.market.money import money_text, share
from protocol.decimals import to_short_text


class Asset:
    def __init__(self, name: str, decimals: int, is_currency: bool) -> None:
        self.name = name
        self.decimals = decimals  # How many places an amount of it can have.
        self.quantity_decimals = 0  # The most that an instrument trades it in.
        self.is_currency = is_currency
        self.symbol = name  # Holdings go by its first instrument that is quoted in the currency.
        self.is_listed = False  # It has such an instrument.
        self.conversion: Conversion | None = None  # The first step of its way to the currency.

    def has_price(self) -> bool:
        return self.is_currency or self.conversion is not None

    def worth(self, amount: int) -> int:
        """Convert an amount of this asset to the currency. An asset with no price is worth 0."""
        asset, size = self, abs(amount)
        while not asset.is_currency:
            conversion = asset.conversion
            if conversion is None:
                return 0
            asset, size = conversion.target, conversion.apply(size)
        return size if amount >= 0 else -size

    def text(self, amount: int, cash_decimals: int) -> str:
        """Write an amount with the decimals of a quantity, and more only where they are not 0."""
        if self.is_currency:
            return money_text(amount, cash_decimals)
        return to_short_text(amount, cash_decimals, self.quantity_decimals)


class Conversion:
    """Turns one asset of an instrument into the other, at that instrument's mark."""

    def __init__(self, target: Asset, marks: Marks, price_scale: int, to_quote: bool) -> None:
        self.target = target
        self._marks = marks
        self._price_scale = price_scale
        self._to_quote = to_quote

    def apply(self, amount: int) -> int:
        mark = self._marks.price()
        if self._to_quote:
            return share(amount, mark, self._price_scale)
        return share(amount, self._price_scale, mark)
