"""What a program says about an order, as the wire's values."""

from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, Final, Protocol, SupportsIndex, TypedDict

from clients.connection.scale import Scale
from clients.errors import InvalidOrder
from clients.formats.numbers import Number, spelled
from clients.formats.times import built_in_time
from protocol.decimals import MAX_DIGITS, DecimalError, to_units
from protocol.options import OPTIONS
from protocol.times import to_microseconds
from protocol.values import SelfTrade, TimeInForce

_NOT_NUMBERS: Final = {name for name in OPTIONS if OPTIONS[name].unit in ("word", "flag", "name")}


class OrderOptions(TypedDict, total=False):
    """`protocol.options.OPTIONS`, spelled out for editors and type checkers."""

    tif: TimeInForce
    client_id: str
    stp: SelfTrade
    post_only: bool
    display: Number | None
    stop: Number | None
    expires: datetime | timedelta | int | None
    to_limit: bool
    min_quantity: Number | None
    spend: Number | None
    trail: Number | None


class AboutOrder(Protocol):
    """An `Outcome`, an `Order` or a report."""

    @property
    def order_id(self) -> int: ...

    @property
    def symbol(self) -> str: ...


OrderName = SupportsIndex | str | AboutOrder
"""The venue's id, the client id, or something that has the id."""


def order_name(order: object) -> int | str:
    """Any whole number is an id, since a table may hold ids as floats."""
    if type(order) is str or type(order) is int:
        return order
    name = getattr(order, "order_id", order)
    if isinstance(name, str):
        return str(name)
    with suppress(DecimalError):
        return to_units(spelled(name), 0)
    given = "a command that was not awaited" if isinstance(name, Awaitable) else f"{name!r:.40}"
    text = f"an order is named by its id, its client id or its outcome, not by {given}"
    raise InvalidOrder("bad_message", text)


def wire_options(
    scale: Scale, options: Mapping[str, Any], now: Callable[[], int]
) -> Mapping[str, Any]:
    """A duration counts from `now`."""
    if _NOT_NUMBERS.issuperset(options):
        return options
    converted = {}
    for name, value in options.items():
        if name not in OPTIONS:
            raise TypeError(f"an order has no option {name!r}: choose from {', '.join(OPTIONS)}")
        if value is None:
            continue
        unit = OPTIONS[name].unit
        if unit == "price":
            value = scale.price_units.count(value, name)
        elif unit == "quantity":
            value = scale.quantity_units.count(value, name)
        elif unit == "money":
            value = _money(name, value)
        elif unit == "time":
            value = _time(name, value, now)
        converted[name] = value
    return converted


def _money(name: str, value: Number) -> str:
    try:
        text = spelled(value)
        to_units(text, MAX_DIGITS)
    except DecimalError as error:
        raise InvalidOrder("bad_quantity", f"{name}: {error}") from None
    return text


def _time(name: str, value: Any, now: Callable[[], int]) -> int:
    value = built_in_time(value)
    try:
        if isinstance(value, timedelta):
            return now() + value // timedelta(microseconds=1)
        if isinstance(value, datetime):
            return to_microseconds(value)
        return to_units(spelled(value), 0)
    except (ValueError, OverflowError):
        text = f"{name} is a timedelta, a datetime or whole microseconds since 1970"
        raise InvalidOrder("bad_expiry", f"{text}, not {value!r:.40}") from None
