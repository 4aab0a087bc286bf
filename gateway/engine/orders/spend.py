"""Orders by amount: the quantity is worked out from what the order may come to."""

from mypy_extensions import i64

from gateway import work
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.errors import Refused
from gateway.engine.market.market import Market
from gateway.engine.orders.preview import Preview, offer
from gateway.engine.state import State
from protocol.decimals import DecimalError, to_units
from protocol.values import MAX_QUANTITY


def quantity_for(state: State, order: Order, spend: str) -> i64:
    """The most whole lots whose value, before fees, is within the amount.

    A limit order is sized at its own price, and a market order by the book.
    """
    market = order.side.market
    try:
        amount = to_units(spend, state.cash_decimals)
    except DecimalError as error:
        raise Refused("bad_quantity", f"spend: {error}") from None
    if amount <= 0:
        raise Refused("bad_quantity", "spend must be above zero")
    if order.price == NO_PRICE:
        quantity = _from_book(state, order, amount)
    else:
        quantity = _affordable(market, order.price, amount)
    if quantity == 0:
        text = f"{state.money(amount)} {market.quote.name} is less than the value of one lot"
        raise Refused("bad_quantity", text)
    return quantity


def _from_book(state: State, order: Order, amount: int) -> i64:
    market, most = order.side.market, state.rules.max_matches
    found = Preview(0)
    quantity: i64 = 0
    level = market.opposite(order).best
    while level is not None and found.looked_at < most:
        found.wanted = _affordable(market, level.price, amount)
        offered = offer(found, level, order, True, most)
        quantity += offered
        amount -= market.value(level.price, offered)
        if offered == found.wanted:
            break
        level = level.next_with_orders()
    state.work += found.looked_at // work.SIZED_ORDERS_PER_UNIT
    if quantity == 0 and level is None:
        raise Refused("no_liquidity", "there is no opposite price for an order by amount")
    return quantity


def _affordable(market: Market, price: i64, amount: int) -> i64:
    return min(amount // market.value(price, market.lot) * int(market.lot), MAX_QUANTITY + 1)
