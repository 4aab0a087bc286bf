"""An order's options, as the SDK, the command line, scenarios, HTTP and the export offer them.

They are the fields of `Submit` and `Terms` that are marked with `option`.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Final, NamedTuple, get_args, get_origin

from msgspec import Struct, structs

from protocol.commands import Submit, SubmitOco, Terms
from protocol.values import Side, Unit


class Option(NamedTuple):
    name: str
    unit: Unit
    description: str
    default: Any
    type: Any  # On the wire, when it is set.

    @property
    def choices(self) -> tuple[str, ...]:
        """Of a word."""
        return get_args(self.type)


def _options_of(message: type[Struct]) -> Iterator[Option]:
    for field in structs.fields(message):
        for hint in (field.type, *get_args(field.type)):
            if get_origin(hint) is not Annotated:
                continue
            kind, *_, meta = get_args(hint)
            if "unit" in (getattr(meta, "extra", None) or ()):
                yield Option(field.name, meta.extra["unit"], meta.description, field.default, kind)


TERMS: Final = {each.name: each for each in _options_of(Terms)}
OPTIONS: Final = {each.name: each for each in _options_of(Submit)} | TERMS

_PLAIN: Final = Terms()


def new_order(
    symbol: str, side: Side, quantity: int, price: int | None, options: Mapping[str, Any]
) -> Submit:
    """An order with the given options, in the wire's units. One that is None is left out."""
    order, terms = Submit(0, symbol, side, quantity, price), Terms()
    for name, value in options.items():
        if value is not None:
            setattr(terms if name in TERMS else order, name, value)
    if terms != _PLAIN:
        order.terms = terms
    return order


def new_oco(order: Submit, stop_limit: int | None = None, stop_client_id: str = "") -> SubmitOco:
    """A one-cancels-other pair, from a limit order that has the `stop` or `trail` of the other."""
    assert order.price is not None
    terms = order.terms or _PLAIN
    rest = structs.replace(terms, stop=None)
    return SubmitOco(
        *(0, order.symbol, order.side, order.quantity, order.price, terms.stop, stop_limit),
        *(order.tif, order.client_id, stop_client_id, None if rest == _PLAIN else rest),
    )
