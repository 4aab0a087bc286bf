"""An order's terms, in the form that compiled code reads fastest."""

from typing import Final

from msgspec.structs import astuple, replace
from mypy_extensions import i64, mypyc_attr

from gateway.engine.wire.packing import pack
from protocol.canonical import canonical
from protocol.commands import StatedTerms, Terms
from protocol.values import MAX_INTEGER

_DEFAULTS: Final = Terms()


@mypyc_attr(acyclic=True)
class OrderTerms:
    """Many orders share one, so it never changes. A rare term is simply read from `all`."""

    def __init__(self, given: Terms | None) -> None:
        terms = _DEFAULTS if given is None else given
        self.given = given
        self.all = terms
        self.packed = _packed(terms)
        self.allows_self_trade = terms.stp == "allow"
        self.post_only = terms.post_only
        self.display = _word(terms.display)
        self.stop = _word(terms.stop)
        self.expires = _word(terms.expires)
        self.is_special = replace(terms, stp=_DEFAULTS.stp, post_only=False) != _DEFAULTS

    def stated(self) -> StatedTerms | None:
        return None if self.given is None else StatedTerms(*astuple(self.given))


def _word(value: int | None) -> i64:
    """0 for none, and for a value that will be refused."""
    return value if value is not None and 0 < value <= MAX_INTEGER else 0


def _packed(terms: Terms) -> bytes:
    try:
        return pack(canonical(terms))
    except (OverflowError, UnicodeError):  # A library's caller gave what will be refused.
        return b""


PLAIN: Final = OrderTerms(None)
