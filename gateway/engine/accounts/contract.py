"""What differs between kinds of instrument: how a fill settles, and what an order holds.

Matching and the risk checks know only this interface. `spot.py` is the one kind that exists.
"""

from mypy_extensions import i64

from gateway.engine.accounts.account import Account
from gateway.engine.book.order import Order
from gateway.engine.market.market import Market
from gateway.engine.rules import Rules

Pieces = list[tuple[int, int]]
"""The prices that an order would trade at, best first, each with its quantity."""


class Contract:
    """Each instrument has one. Only `settle` is ever called for an account that is not guarded."""

    def __init__(self, market: Market, rules: Rules, cash_decimals: int) -> None:
        self.market = market
        self.rules = rules
        self.cash_decimals = cash_decimals

    def settle(self, order: Order, quantity: i64, value: int, fee: int, is_wash: bool) -> int:
        """Book a fill of the order to its account, and return the fee that was charged.

        The order's totals include the fill already. A wash trade pays its fee and moves nothing.
        """
        raise NotImplementedError

    def required_hold(self, order: Order, quantity: i64, price: i64, committed: i64) -> int:
        """Return what a funded account's order must hold at this quantity and price.

        `committed` is the quantity that it holds for already. Raises `Refused` if the account
        cannot cover the order.
        """
        raise NotImplementedError

    def required_sweep_hold(
        self, order: Order, quantity: i64, pieces: Pieces, committed: i64
    ) -> int:
        """Do the same for a market order, which is judged by the prices that it would sweep."""
        raise NotImplementedError

    def set_hold(self, order: Order, change: i64, hold: int) -> None:
        """Count `change` more of the order as open, and set what it holds to `hold`."""
        raise NotImplementedError

    def track(self, order: Order, change: i64) -> None:
        """Work out and commit the order's hold, after its open quantity has changed by so much."""
        raise NotImplementedError

    def is_uncovered(self, order: Order) -> bool:
        """Say whether a funded account can no longer cover this order beside its others."""
        raise NotImplementedError

    def position_if_filled(self, account: Account, buys: bool) -> int:
        """Return the size of the account's position if all its open orders on one side filled."""
        raise NotImplementedError
