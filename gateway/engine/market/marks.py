"""The prices by which an instrument is valued and its collar and breaker are set.

They differ from the last trade if that was an account's with itself, or if the operator sets one.
"""

from mypy_extensions import i64

from gateway.engine.book.order import NO_PRICE


class Marks:
    def __init__(self) -> None:
        self.last_trade: i64 = NO_PRICE  # The price of this round's last trade that counts.
        self.lone_trader = ""  # The account whose trade with itself that is, if no other was made.
        self.reference: i64 = NO_PRICE  # The operator's, until the next real trade.
        self.last_reference: i64 = NO_PRICE  # The next round starts from it.
        self.shown: i64 = NO_PRICE
        self.hidden: i64 = NO_PRICE
        self.house: i64 = NO_PRICE
        self.settled = False  # The round is over here, so the hidden marks count.
        # Worked out from the above, by `update`.
        self.fixed: i64 = NO_PRICE  # The mark that outranks trades.
        self.follows_trades = False  # A real trade changes nothing but `last_trade`.
        # For the length of an uncross in which an account is on both sides.
        self.in_uncross = False
        self.all_wash = False

    def update(self) -> None:
        fixed = self.shown
        if self.settled:
            fixed = self.hidden or self.shown or self.house
        if fixed == NO_PRICE and self.last_trade == NO_PRICE:
            self.last_trade = self.fixed  # What has once had a price keeps one.
        self.fixed = fixed
        is_special = self.reference != NO_PRICE or self.lone_trader != "" or self.in_uncross
        self.follows_trades = self.last_trade != NO_PRICE and not is_special

    def price(self) -> i64:
        """Return the mark, at which positions are valued."""
        return self.fixed or self.last_trade

    def breaker_anchor(self, account: str) -> i64:
        if self.follows_trades or self.lone_trader in ("", account):
            return self.last_trade
        return NO_PRICE

    def collar_anchor(self, account: str) -> i64:
        return self.fixed or self.reference or self.breaker_anchor(account)
