"""What a guarded account's open orders commit it to, and whether a funded one can cover that."""

from mypy_extensions import i64

from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.errors import Refused
from gateway.engine.market import money
from gateway.engine.market.market import Market
from gateway.engine.state import State
from protocol.decimals import to_short_text


def most_it_costs(state: State, market: Market, price: i64, quantity: i64) -> int:
    if state.rules.holds_fee_by_lot:
        return with_fee(market, market.value(price, market.lot)) * int(quantity // market.lot)
    return with_fee(market, market.value(price, quantity))


def with_fee(market: Market, value: int) -> int:
    return value + money.fee(value, market.highest_ppm)


def commit(order: Order, change: i64, hold: int) -> None:
    """Count so much more of the order as open, and let a buy hold this much of the quote asset."""
    market = order.side.market
    exposure = order.account.exposure(market)
    amount = market.amount(change)
    if order.side.buys:
        exposure.base.buying += amount
        exposure.quote.held += hold - order.held
        order.held = hold
    else:
        exposure.base.selling += amount
        if order.account.funded:
            exposure.base.held += amount


def track(state: State, order: Order, change: i64) -> None:
    """Follow a change in the order's open quantity.

    A waiting stop with no limit holds at its stop price. A market buy keeps what it holds.
    """
    if order.terms.is_covered:
        return
    hold = 0
    if order.open and order.side.buys and order.account.funded:
        price = order.price or (order.terms.stop if order.is_waiting() else NO_PRICE)
        if order.filled == 0:
            price = max(price, order.terms.hold_price)
        hold = most_it_costs(state, order.side.market, price, order.open) if price else order.held
    commit(order, change, hold)


def pay(state: State, order: Order, quantity: i64, value: int, fee: int) -> int:
    """Release what a fill uses, and give the fee to charge.

    A hold covers the fee on the whole order, while each fill's fee is rounded up. That rounding
    is waived where a funded buyer has nothing free to pay it with.
    """
    market = order.side.market
    if order.held and order.price == NO_PRICE:
        used = with_fee(market, order.notional) - with_fee(market, order.notional - value)
        commit(order, -quantity, order.held - used if order.open else 0)
    else:
        track(state, order, -quantity)
    if not (order.side.buys and order.account.funded):
        return fee
    quote = order.account.exposure(market).quote
    return min(fee, quote.total - quote.held - value)


def check_cash(state: State, order: Order, needed: int) -> None:
    quote = order.account.exposure(order.side.market).quote
    available = quote.total - quote.held + order.held
    if needed > available:
        raise Refused(
            "insufficient_funds",
            f"the order needs {state.money(needed)} {quote.asset.name} "
            f"and {state.money(available)} is available",
        )


def check_stock(state: State, order: Order, quantity: i64, committed: i64) -> None:
    market = order.side.market
    base = order.account.exposure(market).base
    available = base.total - base.held + market.amount(committed)
    if market.amount(quantity) > available:
        text = to_short_text(available, state.cash_decimals, market.quantity_decimals)
        raise Refused(
            "insufficient_funds",
            f"the order sells {market.quantity_text(quantity)} {base.asset.name} "
            f"and {text} is available",
        )


def is_uncovered(order: Order) -> bool:
    """Whether a funded account lacks what its orders need of the asset that this one holds."""
    exposure = order.account.exposure(order.side.market)
    position = exposure.quote if order.side.buys else exposure.base
    is_unbounded = order.side.buys and order.price == NO_PRICE and not order.is_waiting()
    return is_unbounded or position.held > position.total
