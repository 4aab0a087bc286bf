"""What a guarded account's open orders commit it to, and whether a funded one can cover that."""

from gateway.engine.accounts import ledger
from gateway.engine.book.order import Commitment, Order
from gateway.engine.errors import Refused
from gateway.engine.market.market import Market
from gateway.engine.state import State


def most_it_costs(market: Market, price: int, quantity: int) -> int:
    """With the higher fee, rounded up lot by lot, since each lot may be a fill of its own."""
    value = market.value(price, market.lot)
    rate_ppm = max(market.maker_ppm, market.taker_ppm)
    return (value + ledger.fee(value, rate_ppm)) * (quantity // market.lot)


def cash_to_hold(order: Order) -> int:
    """A waiting stop with no limit holds cash at its stop price, and is checked again on firing."""
    if not (order.account.funded and order.side.buys):
        return 0
    price = order.price or (order.stop() if order.is_waiting() else 0)
    return most_it_costs(order.market, price, order.open)


def track(order: Order) -> None:
    """Bring the account's commitments into line with the order as it is now."""
    account = order.account
    position = account.position(order.market)
    before, now = order.committed, Commitment(order.open, cash_to_hold(order))
    if order.side.buys:
        position.buying += now.quantity - before.quantity
    else:
        position.selling += now.quantity - before.quantity
    account.held += now.cash - before.cash
    order.committed = now


def check_cash(state: State, order: Order, needed: int) -> None:
    account = order.account
    available = account.cash - account.held + order.committed.cash
    if needed > available:
        raise Refused(
            "insufficient_funds",
            f"the order needs {state.money(needed)} {state.currency} "
            f"and {state.money(available)} is available",
        )


def check_stock(order: Order) -> None:
    market = order.market
    position = order.account.position(market)
    available = position.quantity - position.selling + order.committed.quantity
    if order.open > available:
        raise Refused(
            "insufficient_funds",
            f"the order sells {market.quantity_text(order.open)} {market.symbol} "
            f"and {market.quantity_text(available)} is available",
        )


def is_uncovered(order: Order) -> bool:
    """Whether a funded account lacks what its orders on this one's side need."""
    account = order.account
    if order.side.buys:
        return order.committed.cash == 0 or account.held > account.cash
    position = account.position(order.market)
    return position.selling > position.quantity
