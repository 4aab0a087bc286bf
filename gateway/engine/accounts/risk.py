"""The checks that a guarded account's orders pass before they match."""

from typing import Final, get_args

from gateway.engine.accounts import funds
from gateway.engine.accounts.account import Account, Position
from gateway.engine.book.order import NO_PRICE, UNCOMMITTED, Order
from gateway.engine.errors import Refused
from gateway.engine.orders import lifecycle
from gateway.engine.orders.preview import preview
from gateway.engine.state import State
from protocol.decimals import to_short_text, to_units
from protocol.values import LimitName

LIMIT_DECIMALS: Final = 18
_PERCENT_DECIMALS: Final = 4
_WHOLE: Final = 100 * 10**_PERCENT_DECIMALS


def check(state: State, order: Order) -> None:
    """Refuse an order as it would be. Its `counted` and `hold` say what it takes the place of."""
    account, market = order.account, order.market
    position = account.position(market)
    if position.limits is None:
        position.limits = _resolve(state, account, position)
    pieces = _priced_pieces(order)
    for name, limit in position.limits.items():
        amount = _measure(name, order, position, pieces)
        if amount > limit:
            decimals = _decimals(state, name, position)
            raise Refused(
                "risk_limit",
                f"the {name} limit is {to_short_text(limit, decimals, 0)} "
                f"and this order makes it {to_short_text(amount, decimals, 0)}",
            )
    if not account.funded:
        return
    if not order.side.buys:
        funds.check_stock(order)
    elif order.price == NO_PRICE and not market.trading and not order.is_waiting():
        raise Refused("insufficient_funds", "a funded account's buy needs a limit price in a call")
    else:
        costs = [funds.most_it_costs(market, price, quantity) for price, quantity in pieces]
        funds.check_cash(state, order, sum(costs))


def review(state: State, account: Account) -> None:
    """After a change of limits, funding or fees: cancel, newest first, what is not covered."""
    recount(state, account)
    if account.funded:
        for order in list(account.orders.values())[::-1]:
            if funds.is_uncovered(order):
                lifecycle.cancel(state, order, "insufficient_funds")


def recount(state: State, account: Account) -> None:
    limited = state.limits.get("") or state.limits.get(account.name)
    account.guarded = account.funded or bool(limited)
    account.held = 0
    for position in account.positions.values():
        position.buying = position.selling = 0
        position.limits = None
    for order in account.orders.values():
        order.committed = UNCOMMITTED
        if account.guarded:
            funds.track(order)


def _priced_pieces(order: Order) -> list[tuple[int, int]]:
    """Prices and quantities to judge an order by. A market order's are those it would sweep."""
    market = order.market
    if order.price != NO_PRICE:
        return [(order.price, order.open)]
    if order.is_waiting():
        return [(order.stop(), order.open)]
    if not market.trading:
        return [(market.last_price, order.open)]
    return preview(order, market.opposite(order).reach(NO_PRICE), past_own_orders=True)


def _measure(name: str, order: Order, position: Position, pieces: list[tuple[int, int]]) -> int:
    market = order.market
    if name == "order_quantity":
        return order.open
    if name == "open_orders":
        return 0 if order.committed.quantity else len(order.account.orders) + 1
    if name == "position":
        growth = order.open - order.committed.quantity
        if order.side.buys:
            return position.quantity + position.buying + growth
        return position.selling + growth - position.quantity
    if name == "order_value":
        if any(price == NO_PRICE for price, _ in pieces):
            raise Refused("risk_limit", "the order_value limit needs a limit price in a first call")
        return sum([market.value(price, quantity) for price, quantity in pieces])
    last = market.last_price
    if last == NO_PRICE or not pieces:
        return 0
    distance = max([abs(price - last) for price, _ in pieces])
    return -(-distance * _WHOLE // last)


def _resolve(state: State, account: Account, position: Position) -> dict[str, int]:
    """The limits that hold here, in whole units. Of two with one name the more specific wins."""
    symbol = position.market.symbol
    limits: dict[str, int] = {}
    for owner, scope in (("", ""), ("", symbol), (account.name, ""), (account.name, symbol)):
        for name in get_args(LimitName):
            value = state.limits.get(owner, {}).get((scope, name))
            if value is not None:
                spare: int = 10 ** (LIMIT_DECIMALS - _decimals(state, name, position))
                limits[name] = to_units(value, LIMIT_DECIMALS) // spare
    return limits


def _decimals(state: State, name: str, position: Position) -> int:
    if name == "order_value":
        return state.cash_decimals
    if name == "collar_percent":
        return _PERCENT_DECIMALS
    return 0 if name == "open_orders" else position.market.quantity_decimals
