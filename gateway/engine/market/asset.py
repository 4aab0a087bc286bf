"""Something that an account can own, and what it is worth in the venue's currency."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gateway.engine.market.money import share

if TYPE_CHECKING:
    from gateway.engine.market.market import Market


class Asset:
    def __init__(self, name: str, decimals: int, is_currency: bool) -> None:
        self.name = name
        self.decimals = decimals  # How many places an amount of it can have.
        self.quantity_decimals = 0  # The most that an instrument trades it in.
        self.is_currency = is_currency
        self.symbol = name  # Holdings go by its first instrument quoted in the currency.
        self.is_listed = False  # It has such an instrument.
        self.priced_by: Market | None = None

    def has_price(self) -> bool:
        return self.is_currency or self.priced_by is not None

    def worth(self, amount: int) -> int:
        """At the mark of each instrument on the way to the currency. With no way, 0."""
        asset, size = self, abs(amount)
        while not asset.is_currency:
            market = asset.priced_by
            if market is None:
                return 0
            mark = market.marks.price()
            if asset is market.base:
                asset, size = market.quote, share(size, mark, market.price_scale)
            else:
                asset, size = market.base, share(size, market.price_scale, mark)
        return size if amount >= 0 else -size
