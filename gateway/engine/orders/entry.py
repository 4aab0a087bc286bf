"""The trading commands. Each is checked and answered, and an order is then matched."""

from typing import Final

from mypy_extensions import i64

from gateway.engine import reports
from gateway.engine.accounts.account import Account
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.commands.instruction import UNCHANGED, UNFIT, Instruction, client_id_fault
from gateway.engine.errors import Refused, quote
from gateway.engine.orders import icebergs, lifecycle, matching, risk, terms, triggers
from gateway.engine.state import State
from gateway.engine.wire.packing import has_text, unpack_text
from gateway.engine.wire.terms import PLAIN
from gateway.engine.wire.words import DAY, REPLACED, REQUESTED
from protocol.commands import Cancel, CancelAll, Modify, Submit
from protocol.values import MAX_INTEGER, MAX_QUANTITY

# A side's total has to stay below 2**53. The last part of that is kept for accounts that have
# little on the side, so that one huge order cannot shut everyone else out.
_SHARED_SIDE: Final = 9 * 10**15
_OWN_SHARE: Final = 10**9


def submit(state: State, account: Account, instruction: Instruction) -> None:
    """Check a new order, reserve its funds, accept it, and match it unless it is a stop."""
    order = checked_order(state, account, instruction)
    if account.guarded:
        hold = risk.check(state, order, order.open, order.price, 0)
        order.side.market.contract.set_hold(order, order.open, hold)
    lifecycle.accept(state, order, instruction.number)
    if not order.is_waiting():
        enter(state, order)


def cancel(state: State, account: Account, instruction: Instruction) -> None:
    order = open_order(state, account, instruction.order_id, instruction.client_id)
    if order is None:
        _reject_unknown(state, account, instruction)
    else:
        lifecycle.cancel(state, order, REQUESTED, instruction.number)


def cancel_all(state: State, account: Account, command: CancelAll, number: i64) -> None:
    market = None if command.symbol is None else state.market(command.symbol)
    side = command.side
    state.work += account.listing_work()
    orders = [
        order
        for order in account.open_orders()
        if (market is None or order.side.market is market)
        and (side is None or order.side.name == side)
    ]
    reports.done(state, account, number)
    lifecycle.cancel_each(state, orders, REQUESTED)


def modify(state: State, account: Account, instruction: Instruction) -> None:
    """Change an order. A new price or a larger quantity enters it again, as a new order would."""
    order = open_order(state, account, instruction.order_id, instruction.client_id)
    market = instruction.market
    if order is None or (market is not None and market is not order.side.market):
        _reject_unknown(state, account, instruction)
        return
    quantity, price = _checked_change(state, order, instruction)
    keeps_place = price == order.price and quantity <= order.open
    if not keeps_place:
        _check_reentry(state, order, quantity, price)
        if order.level is not None:
            order.side.remove(order)
        order.price = price
    if not order.is_waiting():
        order.state = REPLACED
    lifecycle.resize(state, order, quantity, instruction.number)
    if not keeps_place and not order.is_waiting():
        enter(state, order)


def enter(state: State, incoming: Order) -> None:
    """Match an accepted order, and then run every stop that its trades fire."""
    if not matching.can_trade(incoming):
        matching.place_remainder(state, incoming, 0)
        return
    market = incoming.side.market
    anchor = market.marks.breaker_anchor(incoming.account.name)
    state.renew_allowance()
    matching.match(state, incoming, anchor)
    if market.stops.are_due:
        triggers.run_stops(state, market, anchor)


def open_order(state: State, account: Account, order_id: i64, client_id: bytes) -> Order | None:
    """Find one of the account's open orders by its id, or by its client id if the id is 0."""
    if order_id == 0:
        return account.named_order(client_id)
    order = state.orders.find(order_id)
    return order if order is not None and order.account is account else None


def _reject_unknown(state: State, account: Account, instruction: Instruction) -> None:
    # A cancel often comes just after its order has filled, so this avoids the cost of raising.
    decoded = instruction.command
    if decoded is not None and isinstance(decoded, Cancel | Modify):
        name = decoded.order
    else:
        name = int(instruction.order_id) or unpack_text(instruction.client_id)
    text = f"there is no open order {quote(name)}"
    reports.rejected(state, account, instruction.number, "unknown_order", text)


def checked_order(state: State, account: Account, instruction: Instruction) -> Order:
    """Make the order that a command asks for, or raise `Refused`. It is not yet open."""
    market = instruction.market
    assert market is not None
    if not (instruction.terms.is_special and instruction.terms.all.spend is not None):
        market.check_quantity(instruction.quantity, state.rules.max_quantity, "quantity")
    elif not isinstance(instruction.command, Submit) or instruction.command.quantity != 0:
        raise Refused("bad_terms", "an order by amount has no quantity of its own: give 0")
    if instruction.price != NO_PRICE:
        market.check_price(instruction.price, "price")
    side = market.bids if instruction.buys else market.asks
    order = Order(account, side, instruction.price, instruction.quantity, instruction.tif)
    if not market.trading:
        terms.check_phase(market, order.is_immediate())
    if has_text(instruction.client_id):
        _check_client_id(account, instruction)
        order.client_id = instruction.client_id
    if instruction.terms is not PLAIN:
        terms.apply(state, order, instruction.terms)
    if order.tif == DAY:
        terms.check_can_expire(order)
    check_room(state, order, 1)
    return order


def _check_client_id(account: Account, instruction: Instruction) -> None:
    if instruction.client_id is UNFIT and isinstance(instruction.command, Submit):
        raise Refused("bad_client_id", client_id_fault(instruction.command.client_id))
    if account.named_order(instruction.client_id) is not None:
        name = quote(unpack_text(instruction.client_id))
        raise Refused("duplicate_client_id", f"an open order is already called {name}")


def check_room(state: State, order: Order, count: i64) -> None:
    """Refuse unless the account and the book have room for `count` such orders."""
    account = order.account
    if account.suspended:
        raise Refused("suspended", f"account {account.name} is suspended")
    if account.order_count + count > state.max_account_orders:
        raise Refused(
            "too_many_orders", f"an account may have {state.max_account_orders} open orders"
        )
    if state.orders.count + count > state.max_open_orders:
        raise Refused("too_many_orders", f"the venue is full, at {state.max_open_orders} orders")
    is_crowded = order.side.open_quantity + count * order.open > _SHARED_SIDE
    if is_crowded and (order.is_waiting() or not order.is_immediate()):
        _check_crowded_side(state, order, count * order.open)


def _check_crowded_side(state: State, order: Order, growth: i64) -> None:
    side, account = order.side, order.account
    state.work += account.listing_work()
    own: i64 = sum([int(each.open) for each in account.open_orders() if each.side is side])
    if own + growth > _OWN_SHARE or side.open_quantity + growth > MAX_QUANTITY:
        total, most = map(side.market.quantity_text, (side.open_quantity + growth, _SHARED_SIDE))
        raise Refused(
            "bad_quantity",
            f"the open {side.name} orders of {side.market.symbol} may come to {most}, "
            f"and this one makes them {total}",
        )


def _checked_change(state: State, order: Order, instruction: Instruction) -> tuple[i64, i64]:
    market, quantity, price = order.side.market, instruction.quantity, instruction.price
    if quantity == UNCHANGED and price == NO_PRICE:
        raise Refused("bad_terms", "a modify needs a new quantity, a new price or both")
    if order.terms.linked and state.orders.find(order.terms.linked) is not None:
        raise Refused("bad_terms", "an order of an OCO cannot be modified, only cancelled")
    if quantity != UNCHANGED:
        market.check_quantity(quantity, state.rules.max_quantity, "quantity")
    if price != NO_PRICE:
        market.check_price(price, "price")
        if order.price == NO_PRICE:
            raise Refused("bad_terms", "a market order has no price to modify")
    return quantity or order.open, price or order.price


def _check_reentry(state: State, order: Order, quantity: i64, price: i64) -> None:
    market = order.side.market
    if not market.trading:
        terms.check_phase(market, immediate=False)
    if order.filled + quantity > MAX_INTEGER:
        raise Refused("bad_quantity", "this order has filled all that one order may")
    growth = quantity - order.open
    if growth > 0 and order.side.open_quantity + growth > _SHARED_SIDE:
        _check_crowded_side(state, order, growth)
    if order.terms.post_only:
        terms.check_post_only(order, price)
    if order.terms.display:
        icebergs.check_peaks(market, quantity, order.terms.display)
    if order.account.guarded:
        risk.check(state, order, quantity, price, order.open)
