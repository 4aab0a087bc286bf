"""A trade between two orders: quantities, money, reports and the list of recent trades."""

from mypy_extensions import i64

from gateway import work
from gateway.engine import reports
from gateway.engine.book.order import UNKNOWN, Order
from gateway.engine.market import money
from gateway.engine.market.tape import NO_TAKER, TAKER_BUYS, TAKER_SELLS
from gateway.engine.orders import icebergs, lifecycle
from gateway.engine.reports import AUCTION, MAKER, TAKER
from gateway.engine.state import DIGEST_MASK, State
from gateway.engine.valuation import marking
from gateway.engine.wire.words import FILLED, OCO, PARTLY_FILLED


def trade(state: State, taker: Order, maker: Order, price: i64, quantity: i64) -> None:
    """Update the instrument's prices, fill both orders, and add the trade to the recent ones.

    In an auction the buy order stands as the taker, and both sides pay the taker's fee. A wash
    trade is an account's trade with itself, which moves no mark and no position.
    """
    market = taker.side.market
    market.last_price = price
    marks, is_wash = market.marks, False
    if marks.follows_trades and taker.account is not maker.account:
        marks.last_trade = price
    else:
        is_wash = marking.note_trade(state, market, taker.account, maker.account, price)
    if market.stops.count:
        market.stops.follow(price)
    state.last_trade_id += 1
    state.work += work.TRADE
    value = market.value(price, quantity)
    continuous = market.trading
    _fill(state, taker, maker, price, quantity, value, TAKER if continuous else AUCTION, is_wash)
    _fill(state, maker, taker, price, quantity, value, MAKER if continuous else AUCTION, is_wash)
    entry = market.tape.next_print()
    entry.trade_id = state.last_trade_id
    entry.time = state.now
    entry.price = price
    entry.quantity = quantity
    entry.taker_side = (TAKER_BUYS if taker.side.buys else TAKER_SELLS) if continuous else NO_TAKER
    entry.taker_id = taker.id
    entry.maker_id = maker.id
    market.tape.add(entry, value)


def _fill(
    state: State,
    order: Order,
    other: Order,
    price: i64,
    quantity: i64,
    value: int,
    role: bytes,
    is_wash: bool,
) -> None:
    """Apply one side of a trade to its order and its account, and report it."""
    account, market = order.account, order.side.market
    _take(order, quantity)
    if order.notional != UNKNOWN:
        order.notional += value
    fee = money.fee(value, market.maker_ppm if role is MAKER else market.taker_ppm)
    fee = market.contract.settle(order, quantity, value, fee, is_wash)
    account.fills += 1
    state.add_to_digest(order.id, price + quantity + (fee & DIGEST_MASK))
    reports.fill(state, order, other, price, quantity, role, fee)
    order.state = PARTLY_FILLED if order.open else FILLED
    if order.open == 0:
        lifecycle.finish(state, order, 0)
    if order.terms.linked:
        lifecycle.cancel_linked(state, order, OCO)


def _take(order: Order, quantity: i64) -> None:
    """Move a quantity from open to filled. If the order rests, the book changes with it."""
    side = order.side
    order.filled += quantity
    side.open_quantity -= quantity
    if order.level is not None:
        if quantity == order.open:
            side.remove(order)
        elif quantity < order.shown:
            side.shrink(order, order.open - quantity, order.shown - quantity)
        else:
            icebergs.refill(order, quantity)
            return
    order.open -= quantity
