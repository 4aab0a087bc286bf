"""Everything that trading knows. The layers above are functions on this state."""

from typing import Final

from mypy_extensions import i64

from gateway.engine.accounts.account import Account
from gateway.engine.accounts.limits import RiskLimits
from gateway.engine.book.heap import OrderHeap
from gateway.engine.book.index import OrderIndex
from gateway.engine.errors import Refused, quote
from gateway.engine.market.asset import Asset
from gateway.engine.market.market import Market
from gateway.engine.market.money import money_text
from gateway.engine.rules import Rules
from gateway.versions import RULES_VERSION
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
        self.limits = RiskLimits(cash_decimals)
        self.allows_self_trades = True
        self.max_accounts = 10_000
        self.max_account_orders: i64 = MAX_OPEN_ORDERS
        self.max_open_orders: i64 = MAX_OPEN_ORDERS
        self.day = ""
        self.scheduled_phase = "continuous"
        self.expiries = OrderHeap()
        self.next_due: i64 = 0  # No order expires and no call ends before this time.
        # The allowance of the command in hand: how many orders it may still meet, and stops fire.
        self.matches_left: i64 = 0
        self.stops_left: i64 = 0
        self.previewed: i64 = 0  # How many resting orders were ever looked at and not traded with.
        self.work: i64 = 0  # All that was ever done, as `gateway.work` counts it.
        # What has yet to be published.
        self.with_reports: list[Account] = []
        self.changed_symbols: list[str] = []
        self.listed: list[Market] = []
        self.access_changed: list[Account] = []

    def set_currency(self, currency: str, cash_decimals: int) -> None:
        """Call it only while the venue has no instruments, accounts or limits."""
        self.currency = Asset(currency, cash_decimals, is_currency=True)
        self.cash_decimals = cash_decimals
        self.assets = {currency: self.currency}
        self.limits = RiskLimits(cash_decimals)

    def set_rules(self, version: int) -> None:
        self.rules = Rules(version)
        for market in self.markets.values():
            market.contract.rules = self.rules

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
        return money_text(units, self.cash_decimals)

    def due_at(self, time: i64) -> None:
        """Note that something falls due at this time, so that the clock stops there to do it."""
        self.next_due = min(self.next_due, time)

    def renew_allowance(self) -> None:
        self.matches_left = self.rules.max_matches
        self.stops_left = self.rules.max_fired_stops

    def fire_stops(self, market: Market, price: i64) -> None:
        """Set aside the stops that a trade at this price reaches, as far as the allowance goes."""
        if market.stops.count:
            self.stops_left -= market.stops.fire(price, self.stops_left, self.rules.defers_stops)

    def add_to_digest(self, one: i64, other: i64) -> None:
        """Fold two values into the digest, by which a replay knows that it comes out the same."""
        self.digest = (self.digest * 31 + one + other) & DIGEST_MASK

    def dismantle(self) -> None:
        """Untie the cycles through orders and levels, which the garbage collector cannot see."""
        for market in self.markets.values():
            market.dismantle()
        for account in self.accounts.values():
            account.dismantle()
        self.expiries.orders.clear()
        self.orders.dismantle()
