"""The bound on each field of a client's message, and the check that a message keeps to them.

A field states its bound in its type, in one of two ways. A `Meta` is enforced by msgspec as it
decodes, and the message is then a `bad_message`. A `Bound` is enforced after decoding. Commands
use only `Bound`, because a command that an earlier release stored must still decode.
"""

from functools import cache
from typing import Annotated, Any, Final, NamedTuple, get_args, get_origin

from msgspec import Meta, Struct, structs

from protocol.codes import RejectionCode
from protocol.names import MAX_LABEL_LENGTH
from protocol.values import MAX_ID_LENGTH, MAX_INTEGER, MAX_PRICE, MAX_QUANTITY

MAX_SYMBOL_LENGTH: Final = 16
MAX_AMOUNT_LENGTH: Final = 100  # Of a decimal string. The longest that has no padding takes 60.


class Bound(NamedTuple):
    """The range of an integer, or of the length of a string or a list.

    `find_breach` refuses a value beyond it with `code`. A bound with no code is left to a rule of
    the venue, which can say more, such as the highest price in the instrument's own decimals.
    """

    least: int
    most: int
    code: RejectionCode | None = None


class Breach(NamedTuple):
    code: RejectionCode
    text: str


Number = Annotated[int, Bound(-MAX_INTEGER, MAX_INTEGER, "bad_message")]
Symbol = Annotated[str, Bound(0, MAX_SYMBOL_LENGTH)]  # Of an instrument or an asset.
Price = Annotated[int, Bound(1, MAX_PRICE)]
Quantity = Annotated[int, Bound(0, MAX_QUANTITY)]
Expiry = Annotated[int, Bound(1, MAX_INTEGER)]
Identifier = Annotated[str, Bound(0, MAX_ID_LENGTH)]  # A client id, account name or token hash.
OrderName = Annotated[int, Bound(1, MAX_INTEGER)] | Identifier
Spend = Annotated[str, Bound(0, MAX_AMOUNT_LENGTH, "bad_quantity")]

# In the operator's commands.
Setting = Annotated[int, Bound(-MAX_INTEGER, MAX_INTEGER)]
Label = Annotated[str, Bound(0, MAX_LABEL_LENGTH)]
Amount = Annotated[str, Bound(0, MAX_AMOUNT_LENGTH, "bad_value")]


def bound_of(hint: Any) -> Bound | None:
    """The bound that an annotated type states, in either way."""
    for note in get_args(hint)[1:] if get_origin(hint) is Annotated else ():
        if isinstance(note, Bound):
            return note
        if isinstance(note, Meta) and note.max_length is not None:
            return Bound(note.min_length or 0, note.max_length, "bad_message")
        if isinstance(note, Meta) and note.ge is not None and note.le is not None:
            return Bound(int(note.ge), int(note.le), "bad_message")
    return None


def find_breach(command: Struct) -> Breach | None:
    """The first field of a command, or of its terms, that is beyond a bound with a code."""
    for name, bound in _checked_fields(type(command)):
        value = getattr(command, name)
        if value is None:
            continue
        if bound is None:
            if breach := find_breach(value):
                return breach
        elif bound.code is not None:
            if isinstance(value, int) and not bound.least <= value <= bound.most:
                return Breach(bound.code, f"{name} must be from {bound.least} to {bound.most}")
            if isinstance(value, str) and len(value) > bound.most:
                return Breach(bound.code, f"{name} has at most {bound.most} characters")
    return None


@cache
def _checked_fields(command: type[Struct]) -> list[tuple[str, Bound | None]]:
    """A field that has None for its bound holds a record, whose own fields are checked."""
    fields: list[tuple[str, Bound | None]] = []
    for field in structs.fields(command):
        for hint in (field.type, *get_args(field.type)):
            if (bound := bound_of(hint)) is not None and bound.code is not None:
                fields.append((field.name, bound))
            elif isinstance(hint, type) and issubclass(hint, Struct):
                fields.append((field.name, None))
    return fields
