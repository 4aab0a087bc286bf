"""Everything that the engine knows. Its other modules are functions on this."""

from typing import Final

from sortedcontainers import SortedList

from gateway.engine.accounts.account import Account
from gateway.engine.book.order import Order
from gateway.engine.errors import Refused, quote
from gateway.engine.market.market import Market
from gateway.engine.messages import Boxed
from protocol.decimals import to_short_text
from protocol.values import MAX_OPEN_ORDERS

_DIGEST_MASK: Final = 2**48 - 1


class State:
    def __init__(self, currency: str, cash_decimals: int) -> None:
        self.currency = currency
        self.cash_decimals = cash_decimals
        self.no_money = to_short_text(0, cash_decimals)
        self.now: Boxed = 0
        self.markets: dict[str, Market] = {}
        self.accounts: dict[str, Account] = {}
        self.by_token: dict[str, Account] = {}
        self.last_order_id = 0
        self.last_trade_id = 0
        self.commands = 0
        self.rejections = 0
        self.open_orders = 0
        self.digest = 0
        self.limits: dict[str, dict[tuple[str, str], str]] = {}  # By account, then symbol and name.
        self.max_accounts = 10_000
        self.max_account_orders = MAX_OPEN_ORDERS
        self.max_open_orders = MAX_OPEN_ORDERS
        self.leaderboard_visible = True
        self.day = ""
        self.scheduled_phase = "continuous"
        self.expiries: SortedList[tuple[int, int, Order]] = SortedList()
        self.day_orders: dict[int, Order] = {}
        self.next_due = 0  # No order expires and no call ends before this time.
        # News for whoever runs the engine, who drains these lists.
        self.with_reports: list[Account] = []
        self.listed: list[Market] = []
        self.access_changed: list[Account] = []

    def set_currency(self, currency: str, cash_decimals: int) -> None:
        """Only for a venue with no instruments or accounts yet."""
        self.currency = currency
        self.cash_decimals = cash_decimals
        self.no_money = to_short_text(0, cash_decimals)

    def clear_news(self) -> None:
        self.with_reports.clear()
        self.listed.clear()
        self.access_changed.clear()

    def market(self, symbol: str) -> Market:
        market = self.markets.get(symbol)
        if market is None:
            raise Refused("unknown_symbol", f"there is no instrument {quote(symbol)}")
        return market

    def account(self, name: str) -> Account:
        account = self.accounts.get(name)
        if account is None:
            raise Refused("unknown_account", f"there is no account {quote(name)}")
        return account

    def money(self, units: int) -> str:
        return self.no_money if units == 0 else to_short_text(units, self.cash_decimals)

    def due_at(self, time: int) -> None:
        self.next_due = min(self.next_due, time)

    def note(self, one: int, other: int) -> None:
        """Fold two values into the digest, by which a replay knows that it comes out the same."""
        self.digest = ((self.digest << 5) - self.digest + one + other) & _DIGEST_MASK

    def dismantle(self) -> None:
        """Untie the cycles through orders and levels, which the garbage collector can't see."""
        for market in self.markets.values():
            market.bids.dismantle()
            market.asks.dismantle()
            market.stops.dismantle()
        for account in self.accounts.values():
            account.dismantle()
