"""A trade between two orders: quantities, money, reports and history."""

from gateway.engine import messages
from gateway.engine.accounts import funds, ledger
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.orders import icebergs, lifecycle
from gateway.engine.state import State


def trade(state: State, taker: Order, maker: Order, price: int, quantity: int) -> None:
    """In an auction the buy order stands as the taker, and both sides pay the taker's fee."""
    market = taker.market
    if market.last_price == NO_PRICE:
        ledger.price_deposits(state, market, price)
    market.last_price = price
    state.last_trade_id += 1
    value = market.value(price, quantity)
    continuous = market.trading
    _fill(state, taker, maker, price, quantity, value, "taker" if continuous else "auction")
    _fill(state, maker, taker, price, quantity, value, "maker" if continuous else "auction")
    side = taker.side.name if continuous else None
    public = messages.trade(
        state.last_trade_id, state.now, price, quantity, side, taker.id, maker.id
    )
    market.tape.add(public, state.now, price, quantity, value)


def _fill(
    state: State, order: Order, other: Order, price: int, quantity: int, value: int, liquidity: str
) -> None:
    account, market = order.account, order.market
    _take(order, quantity)
    fee = ledger.fee(value, market.maker_ppm if liquidity == "maker" else market.taker_ppm)
    if order.side.buys:
        ledger.settle(account, market, quantity, value, fee)
    else:
        ledger.settle(account, market, -quantity, -value, fee)
    state.note(order.id, price + quantity + fee)
    sequence = account.next_report()
    account.reports.append(
        messages.fill(
            sequence,
            state.now,
            order.id,
            order.client_id,
            market.symbol,
            order.side.name,
            state.last_trade_id,
            other.id,
            price,
            quantity,
            liquidity,
            order.filled,
            order.open,
            state.money(fee),
        )
    )
    if order.open == 0:
        lifecycle.finish(state, order, "filled")
    else:
        order.state = "partly_filled"
        if account.guarded:
            funds.track(order)


def _take(order: Order, quantity: int) -> None:
    order.filled += quantity
    if order.level is None:
        order.open -= quantity
    elif quantity == order.open:
        order.side.remove(order)
        order.open = 0
    elif quantity < order.shown:
        order.side.shrink(order, order.open - quantity, order.shown - quantity)
    else:
        icebergs.refill(order, quantity)
