"""One-cancels-other: a limit order and a stop, of which only one will trade.

The limit order holds what the dearer of the two needs, and the stop holds nothing until it fires.
`lifecycle.cancel_linked` ends either order when the other fills, fires or is cancelled.
"""

from msgspec.structs import replace
from mypy_extensions import i64

from gateway.engine.accounts.account import Account
from gateway.engine.book.order import Order
from gateway.engine.commands.instruction import Instruction
from gateway.engine.errors import Refused
from gateway.engine.orders import entry, lifecycle, risk
from gateway.engine.state import State
from gateway.engine.wire.terms import OrderTerms
from protocol.commands import Submit, SubmitOco, Terms


def submit(state: State, account: Account, command: SubmitOco, number: i64) -> None:
    limit, stop = _checked_oco(state, account, command)
    limit.terms.linked, stop.terms.linked = state.last_order_id + 2, state.last_order_id + 1
    cover(limit, stop)
    if account.guarded:
        holds = [risk.check(state, each, each.open, each.price, 0) for each in (limit, stop)]
        limit.side.market.contract.set_hold(limit, limit.open, max(holds))
    lifecycle.accept(state, limit, number)
    lifecycle.accept(state, stop, 0)
    entry.enter(state, limit)


def cover(limit: Order | None, stop: Order) -> None:
    assert limit is not None
    limit.terms.hold_price = stop.price or stop.terms.stop
    stop.terms.is_covered = True


def _checked_oco(state: State, account: Account, command: SubmitOco) -> tuple[Order, Order]:
    terms = command.terms or Terms()
    for_limit = Terms(terms.stp, terms.post_only, terms.display, expires=terms.expires)
    for_stop = Terms(terms.stp, stop=command.stop, expires=terms.expires, trail=terms.trail)
    if replace(for_limit, trail=terms.trail) != terms or command.tif not in ("gtc", "day"):
        text = "an OCO may be gtc or day, with stp, post_only, display, expires and trail"
        raise Refused("bad_terms", text)
    if command.stop is None and terms.trail is None:
        raise Refused("bad_terms", "an OCO needs a stop price or a trail")
    if command.client_id and command.client_id == command.stop_client_id:
        raise Refused("duplicate_client_id", "the two orders of an OCO need different client ids")
    common = Submit(0, command.symbol, command.side, command.quantity, tif=command.tif)
    limit = _checked(state, account, common, command.price, command.client_id, for_limit)
    stop = _checked(state, account, common, command.stop_limit, command.stop_client_id, for_stop)
    if command.stop is not None and limit.side.rank(limit.price) <= limit.side.rank(
        stop.terms.stop
    ):
        where = "below" if limit.side.buys else "above"
        raise Refused("bad_terms", f"an OCO's price to {command.side} must be {where} its stop")
    entry.check_room(state, limit, 2)
    return limit, stop


def _checked(
    state: State, account: Account, common: Submit, price: int | None, client_id: str, terms: Terms
) -> Order:
    given = None if terms == Terms() else terms
    command = replace(common, price=price, client_id=client_id, terms=given)
    instruction = Instruction()
    instruction.hold(command)
    instruction.load(state, command)
    instruction.terms = OrderTerms(given)  # Not shared, since it will name the other order.
    return entry.checked_order(state, account, instruction)
