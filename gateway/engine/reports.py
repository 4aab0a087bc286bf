"""The reports of `protocol.reports`, each written straight into its account's buffer."""

from typing import Final

from librt.strings import BytesWriter, write_u16_be
from mypy_extensions import i64

from gateway.engine.accounts.account import Account
from gateway.engine.book.order import Order
from gateway.engine.state import State
from gateway.engine.wire.packing import (
    SHORT_ARRAY,
    pack,
    write_int,
    write_int_or_nil,
    write_money,
)
from gateway.engine.wire.words import GTC, REASONS, REPLACED, STATES, TIMES_IN_FORCE
from protocol.codes import Code

MAKER: Final = b"\xa5maker"
TAKER: Final = b"\xa5taker"
AUCTION: Final = b"\xa7auction"

_ACCEPTED: Final = 64
_CANCELLED: Final = 65
_REPLACED: Final = 66
_REJECTED: Final = 67
_DONE: Final = 68
_FILL: Final = 70
_TRIGGERED: Final = 71


def accepted(state: State, order: Order, command: i64) -> None:
    added: i64 = 0
    if state.rules.states_terms:
        added = _stated_fields(order)
    out = _answer(state, order.account, _ACCEPTED, 10 + added, command)
    _name(out, order)
    out.write(order.side.packed_name)
    write_int(out, order.open)
    write_int_or_nil(out, order.price)
    if added:
        out.write(TIMES_IN_FORCE.packed[int(order.tif)])
    if added > 1:
        out.write(order.terms.packed)
    if added > 2:
        write_int(out, order.terms.linked)


def cancelled(state: State, order: Order, command: i64) -> None:
    out = _answer(state, order.account, _CANCELLED, 9, command)
    _name(out, order)
    write_int(out, order.open)
    out.write(REASONS.packed[int(order.reason)])


def replaced(state: State, order: Order, command: i64) -> None:
    tells_state = order.state != REPLACED and state.rules.states_terms
    out = _answer(state, order.account, _REPLACED, 10 if tells_state else 9, command)
    _name(out, order)
    write_int(out, order.open)
    write_int_or_nil(out, order.price)
    if tells_state:
        out.write(STATES.packed[int(order.state)])


def fill(
    state: State, order: Order, other: Order, price: i64, quantity: i64, liquidity: bytes, fee: int
) -> None:
    out = _report(state, order.account, _FILL, 14)
    _name(out, order)
    out.write(order.side.packed_name)
    write_int(out, state.last_trade_id)
    write_int(out, other.id)
    write_int(out, price)
    write_int(out, quantity)
    out.write(liquidity)
    write_int(out, order.filled)
    write_int(out, order.open)
    write_money(out, fee, state.cash_decimals)


def triggered(state: State, order: Order) -> None:
    _name(_report(state, order.account, _TRIGGERED, 5), order)


def rejected(state: State, account: Account, command: i64, code: Code, text: str) -> None:
    state.rejections += 1
    out = _answer(state, account, _REJECTED, 6, command)
    out.write(pack(code))
    out.write(pack(text))


def done(state: State, account: Account, command: i64) -> None:
    _answer(state, account, _DONE, 4, command)


def _stated_fields(order: Order) -> i64:
    """How many of `tif`, `terms` and `linked` are needed. Trailing defaults are left out."""
    if order.terms.linked:
        return 3
    return 2 if order.terms.given is not None else 1 if order.tif != GTC else 0


def _report(state: State, account: Account, tag: i64, fields: i64) -> BytesWriter:
    buffer = account.reports
    if buffer.count == 0:
        state.with_reports.append(account)
    buffer.add()
    out = buffer.out
    write_u16_be(out, int((SHORT_ARRAY + 1 + fields) << 8 | tag))
    write_int(out, buffer.sequence)
    write_int(out, state.now)
    return out


def _answer(state: State, account: Account, tag: i64, fields: i64, command: i64) -> BytesWriter:
    out = _report(state, account, tag, fields)
    write_int(out, command)
    out.append(0)  # How many reports follow, until `ReportBuffer.set_follows` knows better.
    return out


def _name(out: BytesWriter, order: Order) -> None:
    write_int(out, order.id)
    out.write(order.client_id)
    out.write(order.side.market.packed_symbol)
