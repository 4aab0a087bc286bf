"""What an account has of each asset, and its profit by average cost in the venue's currency."""

from gateway.engine.market.asset import Asset
from gateway.engine.market.money import share


class Position:
    """What an account has of one asset. Every amount is in the venue's cash decimals."""

    def __init__(self, asset: Asset) -> None:
        self.asset = asset
        self.total = 0
        self.cost = 0  # What the total cost, in the currency. It is negative for a short position.
        self.realised = 0
        self.unpriced_gain = 0  # What trading added to the total while the asset had no price.
        # These three are kept only for a guarded account.
        self.held = 0
        self.buying = 0
        self.selling = 0

    def move(self, amount: int, worth: int) -> None:
        """Add an amount that is worth so much, and realise the profit on any part that closes."""
        before = self.total
        self.total = before + amount
        if self.asset.is_currency:
            return
        if before == 0 or (before > 0) == (amount > 0):
            self.cost += worth
            return
        if abs(amount) < abs(before):
            cost = share(self.cost, self.total, before)
        else:
            cost = share(worth, self.total, amount)
        self.realised += cost - self.cost - worth
        self.cost = cost

    def unrealised(self) -> int:
        return 0 if self.asset.is_currency else self.asset.worth(self.total) - self.cost
