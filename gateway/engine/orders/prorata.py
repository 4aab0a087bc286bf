"""Pro-rata allocation: the orders at one price share an incoming order by their size."""

from mypy_extensions import i64

from gateway import work
from gateway.engine.book.order import Order
from gateway.engine.book.side import Level
from gateway.engine.market.money import share
from gateway.engine.orders import selftrade
from gateway.engine.state import State


def allocate(state: State, incoming: Order, level: Level) -> list[tuple[Order, i64]]:
    """List the orders that the incoming order meets at this level, oldest first, with their shares.

    If its own account has orders here, only those are listed, so that self-trade prevention deals
    with them before anything trades.
    """
    orders = level.queue()
    state.previewed += len(orders)
    state.work += len(orders) // work.LISTED_PER_UNIT
    if not selftrade.is_allowed(incoming):
        own = [(order, i64(0)) for order in orders if order.account is incoming.account]
        if own:
            return own
    lot = incoming.side.market.lot
    wanted = min(incoming.open, level.quantity)
    shares = [share(wanted // lot, order.shown, level.quantity) * int(lot) for order in orders]
    rest: i64 = int(wanted) - sum(shares)
    allocations: list[tuple[Order, i64]] = []
    for index, order in enumerate(orders):
        quantity: i64 = shares[index]
        extra = min(rest, order.shown - quantity)
        rest -= extra
        if quantity + extra:
            allocations.append((order, quantity + extra))
    return allocations
