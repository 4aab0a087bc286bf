"""The checks on a guarded account's orders: its risk limits first, and then its funds."""

from mypy_extensions import i64

from gateway import work
from gateway.engine.accounts.account import Account
from gateway.engine.accounts.limits import UNKNOWN_VALUE
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.errors import Refused
from gateway.engine.orders import lifecycle
from gateway.engine.orders.preview import preview
from gateway.engine.state import State
from gateway.engine.wire import words


def check(state: State, order: Order, quantity: i64, price: i64, committed: i64) -> int:
    """Return what the order must hold at this quantity and price, or raise `Refused`.

    `committed` is how much of the quantity counts as open already.
    """
    account, market = order.account, order.side.market
    if price == NO_PRICE and order.is_waiting():
        price = order.terms.stop
    elif price == NO_PRICE and market.trading:
        return _check_sweep(state, order, quantity, committed)
    judged_at = price or market.marks.collar_anchor(account.name) or market.last_price
    value = market.value(judged_at, quantity) if judged_at else UNKNOWN_VALUE
    state.limits.check(order, quantity, committed, value, judged_at, judged_at)
    if not account.funded:
        return 0
    return market.contract.required_hold(order, quantity, price, committed)


def passes_again(state: State, order: Order) -> bool:
    """Check an open order whose prices have changed. If it fails, cancel it and return False."""
    if order.account.guarded:
        try:
            hold = check(state, order, order.open, order.price, order.open)
        except Refused as refusal:
            lifecycle.cancel(state, order, words.REASONS.code(refusal.code), 0)
            return False
        order.side.market.contract.set_hold(order, 0, hold)
    return True


def review(state: State, account: Account) -> None:
    """After a change of limits, funding or fees, cancel the orders that are no longer covered.

    The newest orders go first.
    """
    orders = recount(state, account)
    if account.funded:
        for order in orders[::-1]:
            if order.open and order.side.market.contract.is_uncovered(order):
                lifecycle.cancel(state, order, words.reason("insufficient_funds"), 0)


def recount(state: State, account: Account) -> list[Order]:
    """Work out all of the account's holds afresh, and return its open orders."""
    account.guarded = account.funded or state.limits.apply_to(account)
    account.may_self_trade = state.allows_self_trades or account.is_house
    for position in account.positions.values():
        position.held = position.buying = position.selling = 0
    for exposure in account.exposures.values():
        exposure.limits = None
    orders = account.open_orders()
    state.work += (1 + len(orders)) * work.RECOUNTED_ORDER
    for order in orders:
        order.held = 0
        if account.guarded:
            order.side.market.contract.track(order, order.open)
    return orders


def _check_sweep(state: State, order: Order, quantity: i64, committed: i64) -> int:
    """Judge a market order by the prices that it would sweep."""
    market = order.side.market
    reach = market.opposite(order).reach(NO_PRICE)
    pieces = preview(state, order, quantity, reach, past_own_orders=True).pieces
    value = sum([market.value(price, size) for price, size in pieces])
    nearest, farthest = (pieces[0][0], pieces[-1][0]) if pieces else (NO_PRICE, NO_PRICE)
    state.limits.check(order, quantity, committed, value, nearest, farthest)
    if not order.account.funded:
        return 0
    return market.contract.required_sweep_hold(order, quantity, pieces, committed)
