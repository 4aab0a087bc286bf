"""What an incoming order would trade, worked out without trading."""

from mypy_extensions import i64

from gateway import work
from gateway.engine.book.order import Order
from gateway.engine.book.side import Level
from gateway.engine.orders import selftrade
from gateway.engine.state import State


class Preview:
    def __init__(self, wanted: i64) -> None:
        self.pieces: list[tuple[int, int]] = []  # The quantity at each price, best first.
        self.wanted = wanted  # The quantity that would be left unfilled.
        self.looked_at: i64 = 0  # How many resting orders it would meet.
        self.refills: i64 = 0  # How many further peaks of icebergs it might meet.
        self.is_blocked = False  # An order of its own account would stop it.


def preview(
    state: State, order: Order, quantity: i64, reach: i64, past_own_orders: bool
) -> Preview:
    """Walk the book as the order would, but no farther than one command may trade."""
    found = Preview(quantity)
    most = state.rules.max_matches
    level = order.side.market.opposite(order).best
    while level is not None and level.rank <= reach:
        offered = offer(found, level, order, past_own_orders, most)
        if offered:
            found.pieces.append((level.price, offered))
            found.wanted -= offered
        if found.wanted == 0 or found.is_blocked or found.looked_at > most:
            break
        level = level.next_with_orders()
    state.previewed += found.looked_at
    state.work += len(found.pieces) // work.PREVIEWED_LEVELS_PER_UNIT
    state.work += found.looked_at // work.PREVIEWED_ORDERS_PER_UNIT
    return found


def can_fill(state: State, order: Order, quantity: i64, reach: i64) -> bool:
    """Say whether this quantity is sure to trade, within the command's allowance."""
    if order.side.market.opposite(order).open_quantity < quantity:
        return False
    found = preview(state, order, quantity, reach, order.terms.all.stp == "cancel_maker")
    return found.wanted == 0 and found.looked_at + found.refills <= state.matches_left


def offer(found: Preview, level: Level, order: Order, past_own_orders: bool, most: i64) -> i64:
    """Return how much of the wanted quantity this level can fill."""
    in_time_order = not order.side.market.is_pro_rata
    shown: i64 = 0
    reserve: i64 = 0
    peaks: i64 = 0
    resting = level.first
    while resting is not None and (shown < found.wanted or not in_time_order):
        found.looked_at += 1
        if found.looked_at > most:
            return min(found.wanted, level.quantity + level.reserve)
        if resting.account is not order.account or selftrade.is_allowed(order):
            shown += resting.shown
            if resting.open > resting.shown:
                reserve += resting.open - resting.shown
                peaks += -((resting.shown - resting.open) // resting.terms.display)
        elif not past_own_orders:
            found.is_blocked = True  # Refilled peaks would queue behind this order.
            return shown if in_time_order else 0
        resting = resting.behind
    if shown < found.wanted:
        found.refills += min(peaks, (found.wanted - shown) // order.side.market.lot)
    return min(found.wanted, shown + reserve)
