"""Brings what a run of commands will need into the processor's cache. It changes no outcome.

Commands wait for memory one after another: for a table's entry, then the order, then its
neighbours. Here each of those steps is a short loop of its own, whose reads the processor overlaps.
"""

from typing import Final

from librt.vecs import append, vec
from mypy_extensions import i64

from gateway.engine.accounts.account import Account
from gateway.engine.accounts.client_ids import hash_of
from gateway.engine.book.order import Order
from gateway.engine.commands.instruction import DECODED, SUBMIT, Instruction
from gateway.engine.state import State
from gateway.engine.wire.packing import has_text

_FEWEST_COMMANDS: Final = 4


def prefetch(state: State, account: Account, instructions: list[Instruction], count: i64) -> None:
    if count < _FEWEST_COMMANDS or not _IS_COMPILED:
        return
    hashes, ids = vec[i64](capacity=count), vec[i64](capacity=count)
    for index in range(count):
        command = instructions[index]
        if command.kind != DECODED:
            if command.kind != SUBMIT and command.order_id:
                ids = append(ids, command.order_id)
            elif has_text(command.client_id):
                hashes = append(hashes, hash_of(command.client_id))
    orders = _with_ids(state, ids, _with_hashes(state, account, hashes, count))
    _surroundings(state, account, orders)
    for index in range(count - len(orders)):  # Where new orders will go.
        _read_id(state, state.orders.first_near(state.last_order_id + 1 + index))


def _with_hashes(state: State, account: Account, hashes: vec[i64], room: i64) -> vec[Order | None]:
    table, slots = account.client_ids, vec[i64](capacity=room)
    for each in hashes:
        state.prefetched ^= table.entry_near(each)
    for each in hashes:
        slot = table.likely_slot(each)
        if slot >= 0:
            slots = append(slots, slot)
    orders = vec[Order | None](capacity=room)
    for slot in slots:
        orders = append(orders, account.order_in(slot))
    return orders


def _with_ids(state: State, ids: vec[i64], orders: vec[Order | None]) -> vec[Order | None]:
    for each in ids:
        _read_id(state, state.orders.first_near(each))
    for each in ids:
        orders = append(orders, state.orders.find(each))
    return orders


def _surroundings(state: State, account: Account, orders: vec[Order | None]) -> None:
    for order in orders:
        _read(state, order)
    for order in orders:
        if order is not None:
            _read_id(state, order.ahead)
            _read_id(state, order.behind)
    for order in orders:
        if order is not None:
            _read_id(state, state.orders.first_near(order.id))
            _read_id(state, order.account.order_in(i64(order.slot)))
    for index in range(i64(len(orders))):  # Each order that ends pushes an old one out.
        _read(state, account.forgets(index))


def _read(state: State, order: Order | None) -> None:
    """An order lies across three cache lines, and its client id in a fourth."""
    if order is not None:
        state.prefetched ^= order.price ^ order.time ^ len(order.client_id)


def _read_id(state: State, order: Order | None) -> None:
    if order is not None:
        state.prefetched ^= order.id


_IS_COMPILED: Final = not hasattr(_read, "__code__")
