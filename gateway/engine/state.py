"""Everything that the engine knows. Its other modules are functions on this."""

from typing import Final

from mypy_extensions import i64

from gateway.engine.accounts.account import Account
from gateway.engine.book.heap import OrderHeap
from gateway.engine.book.index import OrderIndex
from gateway.engine.errors import Refused, quote
from gateway.engine.market.asset import Asset
from gateway.engine.market.market import Market
from gateway.engine.rules import Rules
from gateway.engine.stored import RoundsImage
from gateway.versions import RULES_VERSION
from protocol.decimals import to_short_text
from protocol.values import MAX_OPEN_ORDERS

DIGEST_MASK: Final = 2**48 - 1


class State:
    def __init__(self, currency: str, cash_decimals: int) -> None:
        self.rules = Rules(RULES_VERSION)
        self.currency = Asset(currency, cash_decimals, is_currency=True)
        self.cash_decimals: i64 = cash_decimals  # Every asset is counted to this many places.
        self.now: i64 = 0
        self.assets = {currency: self.currency}
        self.markets: dict[str, Market] = {}
        self.by_packed_symbol: dict[bytes, Market] = {}
        self.accounts: dict[str, Account] = {}
        self.by_token: dict[str, Account] = {}
        self.orders = OrderIndex()
        self.last_order_id: i64 = 0
        self.last_trade_id: i64 = 0
        self.commands: i64 = 0
        self.rejections: i64 = 0
        self.digest: i64 = 0
        self.limits: dict[str, dict[tuple[str, str], str]] = {}  # By account, then symbol and name.
        self.max_accounts = 10_000
        self.max_account_orders: i64 = MAX_OPEN_ORDERS
        self.max_open_orders: i64 = MAX_OPEN_ORDERS
        self.leaderboard_visible = True
        self.rounds = RoundsImage()
        self.day = ""
        self.scheduled_phase = "continuous"
        self.expiries = OrderHeap()
        self.next_due: i64 = 0  # No order expires and no call ends before this time.
        # What the command in hand may still do.
        self.matches_left: i64 = 0
        self.stops_left: i64 = 0
        self.previewed: i64 = 0  # Resting orders looked at and not traded with, ever.
        self.work: i64 = 0  # Ever done, in ordinary commands' worth. No rule depends on it.
        self.prefetched: i64 = 0  # Never read. It keeps the compiler from dropping a prefetch.
        # What has yet to be published.
        self.with_reports: list[Account] = []
        self.changed: list[Market] = []
        self.listed: list[Market] = []
        self.access_changed: list[Account] = []

    def set_currency(self, currency: str, cash_decimals: int) -> None:
        """Only for a venue with no instruments or accounts yet."""
        self.currency = Asset(currency, cash_decimals, is_currency=True)
        self.cash_decimals = cash_decimals
        self.assets = {currency: self.currency}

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
        if units == 0 and self.cash_decimals >= 2:
            return "0.00"  # As every order that has not traded shows, in lists of any length.
        return to_short_text(units, self.cash_decimals)

    def due_at(self, time: i64) -> None:
        self.next_due = min(self.next_due, time)

    def renew_allowance(self) -> None:
        self.matches_left = self.rules.max_matches
        self.stops_left = self.rules.max_fired_stops

    def note(self, one: i64, other: i64) -> None:
        """Fold two values into the digest, by which a replay knows that it comes out the same."""
        self.digest = (self.digest * 31 + one + other) & DIGEST_MASK

    def dismantle(self) -> None:
        """Untie the cycles through orders and levels, which the garbage collector can't see."""
        for market in self.markets.values():
            market.dismantle()
        for account in self.accounts.values():
            account.dismantle()
        self.expiries.orders.clear()
        self.orders.dismantle()
