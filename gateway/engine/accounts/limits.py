"""The operator's risk limits, and whether an order keeps within them."""

from typing import Final, get_args

from mypy_extensions import i64

from gateway.engine.accounts.account import Account, RiskLimit
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.errors import Refused
from gateway.engine.market import money
from gateway.engine.market.market import Market
from protocol.decimals import to_short_text, to_units
from protocol.values import LimitName

LIMIT_DECIMALS: Final = 18
UNKNOWN_VALUE: Final = -1  # Of a market order in a call, before the instrument has had a price.
_PERCENT_DECIMALS: Final = 4
_WHOLE: Final = 1_000_000  # 100 percent, to that many places.

# The kinds of limit, in the order of `LimitName`, and one more.
_NAMES: Final[tuple[str, ...]] = get_args(LimitName)
_QUANTITY: Final = 0
_VALUE: Final = 1  # In the instrument's quote asset.
_OPEN_ORDERS: Final = 2
_POSITION: Final = 3
_COLLAR: Final = 4
_WORTH: Final = 5  # A value in the venue's currency.


class RiskLimits:
    def __init__(self, cash_decimals: int) -> None:
        # By account, and then by symbol and name. An empty account or symbol stands for all.
        self.by_owner: dict[str, dict[tuple[str, str], str]] = {}
        self._cash_decimals = cash_decimals

    def apply_to(self, account: Account) -> bool:
        return bool(self.by_owner.get("") or self.by_owner.get(account.name))

    def check(
        self, order: Order, quantity: i64, committed: i64, value: int, near: i64, far: i64
    ) -> None:
        """Refuse the order if it breaks a limit at this quantity and value.

        It would trade at prices from `near` to `far`. `committed` is how much of the quantity
        counts as open already.
        """
        account, market = order.account, order.side.market
        exposure = account.exposure(market)
        limits = exposure.limits
        if limits is None:
            limits = exposure.limits = self._resolve(account, market)
        for limit in limits:
            if limit.kind == _QUANTITY:
                amount = market.amount(quantity)
            elif limit.kind == _OPEN_ORDERS:
                added = 2 if order.terms.linked else 1
                amount = 0 if order.id else int(account.order_count) + added
            elif limit.kind == _POSITION:
                amount = market.contract.position_if_filled(account, order.side.buys)
                amount += market.amount(quantity - committed)
            elif limit.kind == _COLLAR:
                amount = _distance(market.marks.collar_anchor(account.name), near, far)
            elif value == UNKNOWN_VALUE:
                text = "the order_value limit needs a limit price in a first call"
                raise Refused("risk_limit", text)
            elif limit.kind == _WORTH and market.quote.has_price():
                amount = market.quote.worth(value)
            else:
                amount = value
            if amount > limit.most:
                decimals = self._decimals(limit.kind)
                raise Refused(
                    "risk_limit",
                    f"the {limit.name} limit is {to_short_text(limit.most, decimals, 0)} "
                    f"and this order makes it {to_short_text(amount, decimals, 0)}",
                )

    def _resolve(self, account: Account, market: Market) -> list[RiskLimit]:
        """List the account's limits here. Of two with one name, the more specific wins."""
        limits: dict[str, RiskLimit] = {}
        for owner in account.limit_owners():
            for symbol in ("", market.symbol):
                for kind, name in enumerate(_NAMES):
                    text = self.by_owner.get(owner, {}).get((symbol, name))
                    if text is not None:
                        most = self._in_units(market, kind, text)
                        in_currency = kind == _VALUE and not symbol and not market.quote.is_currency
                        limits[name] = RiskLimit(name, _WORTH if in_currency else kind, most)
        return list(limits.values())

    def _in_units(self, market: Market, kind: i64, text: str) -> int:
        """Parse a limit. A limit on a quantity is first cut to the instrument's decimals."""
        decimals = self._decimals(kind)
        kept = market.quantity_decimals if kind in (_QUANTITY, _POSITION) else decimals
        cut: int = 10 ** (LIMIT_DECIMALS - kept)
        scale: int = 10 ** (decimals - kept)
        return to_units(text, LIMIT_DECIMALS) // cut * scale

    def _decimals(self, kind: i64) -> int:
        if kind == _COLLAR:
            return _PERCENT_DECIMALS
        return 0 if kind == _OPEN_ORDERS else self._cash_decimals


def _distance(anchor: i64, near: i64, far: i64) -> int:
    """Return how far the farther of two prices is from the anchor, in percent and rounded up."""
    if anchor == NO_PRICE or near == NO_PRICE:
        return 0
    distance = max(max(near, far) - anchor, anchor - min(near, far))
    return -money.share(-distance, _WHOLE, anchor)
