"""Writes the reports of `protocol.reports` as MessagePack, straight into their account's buffer.

Each function writes the fields in the order of the report's definition, from which it also takes
its tag and its number of fields. `command_number` is that of the command that is answered, or 0.
"""

from typing import Any, Final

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
from protocol.reports import Accepted, Cancelled, Done, Fill, Rejected, Replaced, Triggered

MAKER: Final = pack("maker")
TAKER: Final = pack("taker")
AUCTION: Final = pack("auction")


def _head(report: Any) -> i64:
    """Return a report's first two bytes: an array header for its required fields, and its tag."""
    required = len(report.__struct_fields__) - len(report.__struct_defaults__)
    head: i64 = (SHORT_ARRAY + 1 + required) << 8 | report.__struct_config__.tag
    return head


_ACCEPTED: Final = _head(Accepted)
_CANCELLED: Final = _head(Cancelled)
_REPLACED: Final = _head(Replaced)
_REJECTED: Final = _head(Rejected)
_DONE: Final = _head(Done)
_FILL: Final = _head(Fill)
_TRIGGERED: Final = _head(Triggered)
_OPTIONAL_FIELD: Final = 1 << 8  # Added to a head for each field with a default that is written.


def accepted(state: State, order: Order, command_number: i64) -> None:
    optional: i64 = _optional_fields(order) if state.rules.states_terms else 0
    out = _begin_answer(
        state, order.account, _ACCEPTED + optional * _OPTIONAL_FIELD, command_number
    )
    _name_order(out, order)
    out.write(order.side.packed_name)
    write_int(out, order.open)
    write_int_or_nil(out, order.price)
    if optional:
        out.write(TIMES_IN_FORCE.packed[int(order.tif)])
    if optional > 1:
        out.write(order.terms.packed)
    if optional > 2:
        write_int(out, order.terms.linked)


def cancelled(state: State, order: Order, command_number: i64) -> None:
    out = _begin_answer(state, order.account, _CANCELLED, command_number)
    _name_order(out, order)
    write_int(out, order.open)
    out.write(REASONS.packed[int(order.reason)])


def replaced(state: State, order: Order, command_number: i64) -> None:
    tells_state = order.state != REPLACED and state.rules.states_terms
    head = _REPLACED + _OPTIONAL_FIELD if tells_state else _REPLACED
    out = _begin_answer(state, order.account, head, command_number)
    _name_order(out, order)
    write_int(out, order.open)
    write_int_or_nil(out, order.price)
    if tells_state:
        out.write(STATES.packed[int(order.state)])


def fill(
    state: State, order: Order, other: Order, price: i64, quantity: i64, liquidity: bytes, fee: int
) -> None:
    out = _begin_report(state, order.account, _FILL)
    _name_order(out, order)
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
    _name_order(_begin_report(state, order.account, _TRIGGERED), order)


def rejected(state: State, account: Account, command_number: i64, code: Code, text: str) -> None:
    state.rejections += 1
    out = _begin_answer(state, account, _REJECTED, command_number)
    out.write(pack(code))
    out.write(pack(text))


def done(state: State, account: Account, command_number: i64) -> None:
    _begin_answer(state, account, _DONE, command_number)


def _optional_fields(order: Order) -> i64:
    """Count how many of `tif`, `terms` and `linked` to write. Trailing defaults are left out."""
    if order.terms.linked:
        return 3
    return 2 if order.terms.given is not None else 1 if order.tif != GTC else 0


def _begin_report(state: State, account: Account, head: i64) -> BytesWriter:
    """Write what every report starts with, and return the writer for the rest."""
    buffer = account.reports
    if buffer.count == 0:
        state.with_reports.append(account)
    buffer.add()
    out = buffer.out
    write_u16_be(out, int(head))
    write_int(out, buffer.sequence)
    write_int(out, state.now)
    return out


def _begin_answer(state: State, account: Account, head: i64, command_number: i64) -> BytesWriter:
    out = _begin_report(state, account, head)
    write_int(out, command_number)
    out.append(0)  # `follows`. If more reports follow, `ReportBuffer.set_follows` corrects it.
    return out


def _name_order(out: BytesWriter, order: Order) -> None:
    write_int(out, order.id)
    out.write(order.client_id)
    out.write(order.side.market.packed_symbol)
