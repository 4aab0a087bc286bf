"""The trading commands: check, answer, and hand over to the matching loop."""

from gateway.engine import messages
from gateway.engine.accounts import risk
from gateway.engine.accounts.account import Account
from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.errors import Refused, quote
from gateway.engine.messages import Boxed
from gateway.engine.orders import icebergs, lifecycle, matching, terms
from gateway.engine.state import State
from protocol.commands import Cancel, CancelAll, Modify, Submit
from protocol.reports import Done, Rejected
from protocol.values import MAX_ID_LENGTH, MAX_INTEGER


def submit(state: State, account: Account, command: Submit, number: Boxed) -> None:
    order = _checked_order(state, account, command)
    market = order.market
    state.last_order_id += 1
    order.id = state.last_order_id
    order.time = state.now
    market.tape.submitted += 1
    lifecycle.register(state, order)
    sequence = account.next_report()
    account.reports.append(
        messages.accepted(
            sequence,
            state.now,
            number,
            0,
            order.id,
            order.client_id,
            market.symbol,
            order.side.name,
            order.open,
            order.price or None,
        )
    )
    if order.terms is not None and order.is_waiting():
        market.stops.add(order)
    else:
        matching.enter(state, order)


def cancel(state: State, account: Account, command: Cancel, number: Boxed) -> None:
    order = account.open_order(command.order)
    if order is None:
        _reject_unknown(state, account, command.order, number)
    else:
        lifecycle.cancel(state, order, "requested", number)


def cancel_all(state: State, account: Account, command: CancelAll, number: Boxed) -> None:
    market = None if command.symbol is None else state.market(command.symbol)
    side = command.side
    orders = [
        order
        for order in account.orders.values()
        if (market is None or order.market is market) and (side is None or order.side.name == side)
    ]
    done(state, account, number)
    lifecycle.cancel_each(state, orders, "requested")


def modify(state: State, account: Account, command: Modify, number: Boxed) -> None:
    order = account.open_order(command.order)
    symbol = command.symbol
    if order is None or (symbol is not None and symbol != order.market.symbol):
        _reject_unknown(state, account, command.order, number)
        return
    quantity, price = _checked_change(order, command.quantity, command.price)
    keeps_place = price == order.price and quantity <= order.open
    if not keeps_place:
        _check_reentry(state, order, quantity, price)
        if order.level is not None:
            order.side.remove(order)
        order.price = price
    lifecycle.resize(state, order, quantity, number)
    if not order.is_waiting():
        order.state = "replaced"
        if not keeps_place:
            matching.enter(state, order)


def done(state: State, account: Account, number: Boxed) -> None:
    sequence = account.next_report()
    account.reports.append(Done(sequence, state.now, number, 0))


def reject(state: State, account: Account, number: Boxed, code: str, text: str) -> None:
    sequence = account.next_report()
    account.reports.append(rejection(state, sequence, number, code, text))


def rejection(state: State, sequence: int, number: Boxed, code: str, text: str) -> Rejected:
    state.rejections += 1
    return Rejected(sequence, state.now, number, 0, code, text)


def _reject_unknown(state: State, account: Account, name: object, number: Boxed) -> None:
    # Losing the race against a fill is routine, so it does not pay for an exception.
    reject(state, account, number, "unknown_order", f"there is no open order {quote(name)}")


def _checked_order(state: State, account: Account, command: Submit) -> Order:
    _, symbol, side_name, quantity, price, tif, client_id, order_terms = messages.fields(command)
    market = state.market(symbol)
    market.check_quantity(quantity)
    if price is not None:
        market.check_price(price)
    name: str = side_name
    side = market.bids if name == "buy" else market.asks
    order = Order(account, side, NO_PRICE if price is None else price, quantity, tif)
    if not market.trading:
        terms.check_phase(market, order.is_immediate())
    order.client_id = client_id
    if order.client_id:
        _check_client_id(account, order.client_id)
    if order_terms is not None:
        terms.apply(state, order, order_terms)
    if order.tif == "day":
        terms.check_can_expire(order)
    _check_room(state, account)
    if account.guarded:
        risk.check(state, order)
    return order


def _check_client_id(account: Account, client_id: str) -> None:
    if len(client_id) > MAX_ID_LENGTH:
        raise Refused("bad_client_id", f"a client id has at most {MAX_ID_LENGTH} characters")
    if not client_id.isascii() and any(0xD800 <= ord(each) <= 0xDFFF for each in client_id):
        raise Refused("bad_client_id", "a client id must be text that UTF-8 can encode")
    if client_id in account.named_orders:
        raise Refused("duplicate_client_id", f"an open order is already called {quote(client_id)}")


def _check_room(state: State, account: Account) -> None:
    if account.suspended:
        raise Refused("suspended", f"account {account.name} is suspended")
    if len(account.orders) >= state.max_account_orders:
        raise Refused(
            "too_many_orders", f"an account may have {state.max_account_orders} open orders"
        )
    if state.open_orders >= state.max_open_orders:
        raise Refused("too_many_orders", f"the venue is full, at {state.max_open_orders} orders")


def _checked_change(order: Order, quantity: int | None, price: int | None) -> tuple[int, int]:
    if quantity is None and price is None:
        raise Refused("bad_terms", "a modify needs a new quantity, a new price or both")
    if quantity is not None:
        order.market.check_quantity(quantity)
    if price is not None:
        order.market.check_price(price)
        if order.price == NO_PRICE:
            raise Refused("bad_terms", "a market order has no price to modify")
    return quantity or order.open, price or order.price


def _check_reentry(state: State, order: Order, quantity: int, price: int) -> None:
    market = order.market
    if not market.trading:
        terms.check_phase(market, immediate=False)
    if order.filled + quantity > MAX_INTEGER:
        raise Refused("bad_quantity", "this order has filled all that one order may")
    if order.post_only():
        terms.check_post_only(order, price)
    if order.display():
        icebergs.check_peaks(market, quantity, order.display())
    if order.account.guarded:
        successor = Order(order.account, order.side, price, quantity, order.tif)
        successor.terms, successor.state = order.terms, order.state
        successor.committed = order.committed
        risk.check(state, successor)
