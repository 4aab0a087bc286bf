"""Brings what a run of commands will need into the processor's cache. It changes no outcome.

Commands wait for memory one after another. Read in a tight loop, the same orders arrive together.
"""

from typing import Final

from mypy_extensions import i64

from gateway.engine.accounts.account import Account
from gateway.engine.book.order import Order
from gateway.engine.orders.entry import open_order
from gateway.engine.state import State
from gateway.engine.wire.instruction import CANCEL, MODIFY, Instruction

_FEWEST_COMMANDS: Final = 4


def prefetch(state: State, account: Account, instructions: list[Instruction], count: i64) -> None:
    if count < _FEWEST_COMMANDS or not _IS_COMPILED:
        return
    read: i64 = 0
    ending: i64 = 0
    for index in range(count):
        command = instructions[index]
        if command.kind == CANCEL or command.kind == MODIFY:
            ending += 1
            order = open_order(state, account, command.order_id, command.client_id)
            if order is not None:
                read += _read(order) + _read_id(order.ahead) + _read_id(order.behind)
    for index in range(ending):  # Each order that ends pushes an old one out of the account.
        order = account.forgets(index)
        if order is not None:
            read += _read(order)
    state.prefetched = read


def _read(order: Order) -> i64:
    """An order lies across three cache lines, and its client id in a fourth."""
    return order.price + order.time + len(order.client_id)


def _read_id(order: Order | None) -> i64:
    if order is None:
        return 0
    return order.id


_IS_COMPILED: Final = not hasattr(_read, "__code__")
