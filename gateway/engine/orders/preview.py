"""What an incoming order would trade, worked out without trading."""

from gateway.engine.book.order import Order
from gateway.engine.book.side import Level


def preview(order: Order, reach: int, past_own_orders: bool) -> list[tuple[int, int]]:
    """The quantity at each price, best first. The account's own orders are skipped or end it."""
    pieces: list[tuple[int, int]] = []
    wanted = order.open
    level = order.market.opposite(order).best
    while wanted and level is not None and level.rank <= reach:
        offered, blocked = _offer(level, order, wanted, past_own_orders)
        if offered:
            pieces.append((level.price, offered))
            wanted -= offered
        level = None if blocked else level.next_with_orders()
    return pieces


def fills_whole(order: Order, reach: int) -> bool:
    pieces = preview(order, reach, past_own_orders=order.stp() == "cancel_maker")
    return sum([quantity for _, quantity in pieces]) == order.open


def _offer(level: Level, order: Order, wanted: int, past_own_orders: bool) -> tuple[int, bool]:
    if order.stp() == "allow":
        return min(wanted, level.quantity + level.reserve), False
    shown = reserve = 0
    resting = level.first
    while resting is not None and shown < wanted:
        if resting.account is not order.account:
            shown += resting.shown
            reserve += resting.open - resting.shown
        elif not past_own_orders:
            return shown, True  # Refilled peaks would queue behind this order.
        resting = resting.behind
    return min(wanted, shown + reserve), False
