"""The checks that a guarded account's orders pass before they match."""

from typing import Final, get_args

from mypy_extensions import i64

from gateway.engine.accounts import funds
from gateway.engine.accounts.account import Account, Exposure, RiskLimit
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.errors import Refused
from gateway.engine.market import money
from gateway.engine.market.market import Market
from gateway.engine.orders import lifecycle
from gateway.engine.orders.preview import preview
from gateway.engine.state import State
from gateway.engine.wire import words
from protocol.decimals import to_short_text, to_units
from protocol.values import LimitName

LIMIT_DECIMALS: Final = 18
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


def check(state: State, order: Order, quantity: i64, price: i64, committed: i64) -> int:
    """Refuse the order as it would be at this quantity and price, or say what it would hold.

    `committed` is how much of it already counts as open.
    """
    account, market = order.account, order.side.market
    if price == NO_PRICE and order.is_waiting():
        price = order.terms.stop
    elif price == NO_PRICE and market.trading:
        return _check_sweep(state, order, quantity, committed)
    judged_at = price or market.marks.collar_anchor(account.name) or market.last_price
    value = market.value(judged_at, quantity) if judged_at else -1
    _check_limits(state, order, quantity, committed, value, judged_at, judged_at)
    if not account.funded:
        return 0
    if not order.side.buys:
        funds.check_stock(state, order, quantity, committed)
        return 0
    if price == NO_PRICE and order.is_waiting():
        return 0  # A trailing stop before the first trade. It is checked when it fires.
    if price == NO_PRICE:
        raise Refused("insufficient_funds", "a funded account's buy needs a limit price in a call")
    needed = funds.most_it_costs(state, market, price, quantity)
    funds.check_cash(state, order, needed)
    return needed


def review(state: State, account: Account) -> None:
    """After a change of limits, funding or fees: cancel, newest first, what is not covered."""
    orders = recount(state, account)
    if account.funded:
        for order in orders[::-1]:
            if order.open and funds.is_uncovered(order):
                lifecycle.cancel(state, order, words.reason("insufficient_funds"), 0)


def recount(state: State, account: Account) -> list[Order]:
    """Work the account's commitments out afresh, and give the orders that make them."""
    limited = state.limits.get("") or state.limits.get(account.name)
    account.guarded = account.funded or bool(limited)
    account.may_self_trade = state.rounds.self_trades or account.is_house
    for position in account.positions.values():
        position.held = position.buying = position.selling = 0
    for exposure in account.exposures.values():
        exposure.limits = None
    orders = account.open_orders()
    state.work += 1 + len(orders)
    for order in orders:
        order.held = 0
        if account.guarded:
            funds.track(state, order, order.open)
    return orders


def _check_sweep(state: State, order: Order, quantity: i64, committed: i64) -> int:
    """A market order is judged by the prices that it would sweep."""
    market = order.side.market
    reach = market.opposite(order).reach(NO_PRICE)
    pieces = preview(state, order, quantity, reach, past_own_orders=True).pieces
    value = sum([market.value(price, size) for price, size in pieces])
    nearest, farthest = (pieces[0][0], pieces[-1][0]) if pieces else (NO_PRICE, NO_PRICE)
    _check_limits(state, order, quantity, committed, value, nearest, farthest)
    if not order.account.funded:
        return 0
    if not order.side.buys:
        funds.check_stock(state, order, quantity, committed)
        return 0
    needed = funds.with_fee(market, value)
    if state.rules.holds_fee_by_lot:
        needed = sum([funds.most_it_costs(state, market, price, size) for price, size in pieces])
    funds.check_cash(state, order, needed)
    return needed


def _check_limits(
    state: State, order: Order, quantity: i64, committed: i64, value: int, near: i64, far: i64
) -> None:
    """The order would trade at prices from `near` to `far`. A `value` below 0 is unknown."""
    market = order.side.market
    exposure = order.account.exposure(market)
    limits = exposure.limits
    if limits is None:
        limits = exposure.limits = _resolve(state, order.account, market)
    for limit in limits:
        if limit.kind == _QUANTITY:
            amount = market.amount(quantity)
        elif limit.kind == _OPEN_ORDERS:
            added = 2 if order.terms.linked else 1
            amount = 0 if order.id else int(order.account.order_count) + added
        elif limit.kind == _POSITION:
            amount = _position_if_filled(exposure, order.side.buys) + market.amount(
                quantity - committed
            )
        elif limit.kind == _COLLAR:
            amount = _distance(market.marks.collar_anchor(order.account.name), near, far)
        elif value < 0:
            raise Refused("risk_limit", "the order_value limit needs a limit price in a first call")
        elif limit.kind == _WORTH and market.quote.has_price():
            amount = market.quote.worth(value)
        else:
            amount = value
        if amount > limit.most:
            decimals = _decimals(state, limit.kind)
            raise Refused(
                "risk_limit",
                f"the {limit.name} limit is {to_short_text(limit.most, decimals, 0)} "
                f"and this order makes it {to_short_text(amount, decimals, 0)}",
            )


def _position_if_filled(exposure: Exposure, buys: bool) -> int:
    base = exposure.base
    return base.total + base.buying if buys else base.selling - base.total


def _distance(anchor: i64, near: i64, far: i64) -> int:
    """In percent, rounded up."""
    if anchor == NO_PRICE or near == NO_PRICE:
        return 0
    distance = max(max(near, far) - anchor, anchor - min(near, far))
    return -money.share(-distance, _WHOLE, anchor)


def _resolve(state: State, account: Account, market: Market) -> list[RiskLimit]:
    """The limits that hold here. Of two with one name, the more specific wins."""
    limits: dict[str, RiskLimit] = {}
    for owner in account.limit_owners():
        for symbol in ("", market.symbol):
            for kind, name in enumerate(_NAMES):
                text = state.limits.get(owner, {}).get((symbol, name))
                if text is not None:
                    most = _in_units(state, market, kind, text)
                    in_currency = kind == _VALUE and not symbol and not market.quote.is_currency
                    limits[name] = RiskLimit(name, _WORTH if in_currency else kind, most)
    return list(limits.values())


def _in_units(state: State, market: Market, kind: i64, text: str) -> int:
    """A limit on a quantity is first cut to the instrument's decimals."""
    decimals = _decimals(state, kind)
    kept = market.quantity_decimals if kind in (_QUANTITY, _POSITION) else decimals
    cut: int = 10 ** (LIMIT_DECIMALS - kept)
    scale: int = 10 ** (decimals - kept)
    return to_units(text, LIMIT_DECIMALS) // cut * scale


def _decimals(state: State, kind: i64) -> int:
    if kind == _COLLAR:
        return _PERCENT_DECIMALS
    return 0 if kind == _OPEN_ORDERS else state.cash_decimals
