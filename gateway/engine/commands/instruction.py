"""A command in the form that the engine runs, however it came."""

from typing import Final

from mypy_extensions import i64, u8

from gateway.engine.book.order import NO_PRICE
from gateway.engine.market.market import Market
from gateway.engine.state import State
from gateway.engine.wire.packing import NO_TEXT, pack
from gateway.engine.wire.terms import PLAIN, OrderTerms
from gateway.engine.wire.words import GTC, TIMES_IN_FORCE
from protocol.commands import Cancel, Command, Modify, Submit
from protocol.values import MAX_ID_LENGTH, MAX_INTEGER

# The kinds of instruction. The first three are their commands' tags.
SUBMIT: Final = 1
CANCEL: Final = 2
MODIFY: Final = 3
DECODED: Final = 0  # The instruction holds nothing but the decoded `command`.

UNCHANGED: Final[i64] = 0  # The quantity of a modify that leaves it alone.
NOT_POSITIVE: Final[i64] = -1  # A price or quantity that was given as 0 or less.
UNFIT: Final = b"unfit"  # In place of a client id that will be refused.


class Instruction:
    """An instruction is reused for many commands, so only the fields of its `kind` are current."""

    def __init__(self) -> None:
        self.kind: i64 = DECODED
        self.number: i64 = 0
        self.end: i64 = 0  # Where its bytes end among those of its frame's commands.
        self.market: Market | None = None
        self.buys = False
        self.tif: u8 = GTC
        self.quantity: i64 = 0
        self.price: i64 = NO_PRICE
        self.order_id: i64 = 0  # With 0, the client id names the order.
        self.client_id = NO_TEXT  # Packed.
        self.terms = PLAIN
        self.command: Command | None = None

    def hold(self, command: Command) -> None:
        """Keep a command that msgspec decoded, to be run the slow way."""
        self.kind = DECODED
        self.command = command
        self.number = command.number if -(2**63) <= command.number < 2**63 else 0

    def load(self, state: State, command: Submit | Cancel | Modify) -> None:
        """Take the fields of a command that msgspec decoded. Raises `Refused`."""
        if isinstance(command, Submit):
            self.kind = SUBMIT
            self.market = state.market(command.symbol)
            self.buys = command.side == "buy"
            self.quantity, self.price = bounded(command.quantity), bounded(command.price)
            self.tif = TIMES_IN_FORCE.code(command.tif)
            is_unfit = client_id_fault(command.client_id) != ""
            self.client_id = UNFIT if is_unfit else pack(command.client_id)
            self.terms = PLAIN if command.terms is None else OrderTerms(command.terms)
            return
        self.kind = CANCEL
        self.order_id, self.client_id = reference(command.order)
        if isinstance(command, Modify):
            self.kind = MODIFY
            self.quantity, self.price = bounded(command.quantity), bounded(command.price)
            self.market = None if command.symbol is None else state.markets.get(command.symbol)
            if self.market is None and command.symbol is not None:
                self.order_id = NOT_POSITIVE  # No order is in an instrument that does not exist.


def bounded(value: int | None) -> i64:
    """Fit a price or quantity into a machine word. None becomes 0, and a bad value stays bad."""
    if value is None:
        return 0
    return NOT_POSITIVE if value <= 0 else min(value, MAX_INTEGER + 1)


def reference(name: int | str) -> tuple[i64, bytes]:
    """Turn an order's name into the id and the packed client id by which to look it up."""
    if isinstance(name, int):
        return bounded(name), NO_TEXT
    return 0, NO_TEXT if client_id_fault(name) else pack(name)


def client_id_fault(client_id: str) -> str:
    if len(client_id) > MAX_ID_LENGTH:
        return f"a client id has at most {MAX_ID_LENGTH} characters"
    if not client_id.isascii() and any(0xD800 <= ord(each) <= 0xDFFF for each in client_id):
        return "a client id must be text that UTF-8 can encode"
    return ""
