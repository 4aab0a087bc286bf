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
    """Orders with the same terms share one of these, so it must not be changed.

    Only a trailing stop and the orders of an OCO have their own. A rare term is read from `all`.
    """

    def __init__(self, given: Terms | None) -> None:
        terms = _DEFAULTS if given is None else given
        self.given = given
        self.all = terms
        self.packed = _packed(given)
        self.allows_self_trade = terms.stp == "allow"
        self.post_only = terms.post_only
        self.display = _word(terms.display)
        self.stop = _word(terms.stop)  # For a trailing stop, where it started.
        self.trail = _word(terms.trail)
        self.best_trade: i64 = 0  # Of a trailing stop, as it was when the stop was set aside.
        self.expires = _word(terms.expires)
        self.is_special = replace(terms, stp=_DEFAULTS.stp, post_only=False) != _DEFAULTS
        # For one order of a one-cancels-other pair.
        self.linked: i64 = 0  # The id of the other order.
        self.hold_price: i64 = 0  # The limit order holds at this price too, until it fills.
        self.is_covered = False  # The stop holds nothing, until it fires.

    def stated(self) -> StatedTerms | None:
        return None if self.given is None else StatedTerms(*astuple(self.given))


def _word(value: int | None) -> i64:
    """Return the value as a machine word. It is 0 for None, or if it will be refused."""
    return value if value is not None and 0 < value <= MAX_INTEGER else 0


def _packed(terms: Terms | None) -> bytes:
    try:
        return pack(canonical(terms))
    except (OverflowError, UnicodeError):  # A library's caller gave what will be refused.
        return b""


PLAIN: Final = OrderTerms(None)
