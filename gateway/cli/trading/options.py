"""An order's options as flags."""

import inspect
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Annotated, Any, Final

import typer

from protocol.options import OPTIONS, Option
from protocol.text import plain_number
from protocol.values import GUEST

if TYPE_CHECKING:
    from clients import Client

Command = Callable[..., Awaitable[None]]

_NUMBERS: Final = ("price", "quantity", "money")


def with_order_options(command: Command) -> Command:
    """Give a flag for each option to a command that takes them as its `**` parameter."""
    *own, _ = inspect.signature(command).parameters.values()
    flags = map(_flag, OPTIONS.values())
    command.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    return command


def read_options(client: "Client", typed: dict[str, Any]) -> dict[str, Any]:
    """What was typed, as the SDK takes it."""
    from clients.formats.times import read_expiry

    options: dict[str, Any] = {"stp": "allow"} if client.account == GUEST else {}
    for name, value in typed.items():
        unit = OPTIONS[name].unit
        if unit in _NUMBERS and value is not None:
            options[name] = plain_number(value)
        elif value:
            options[name] = read_expiry(value) if unit == "time" else value
    return options


def _flag(option: Option) -> inspect.Parameter:
    kind: Any = str | None
    text, metavar = option.description, option.unit.upper()
    if option.unit == "flag":
        kind, metavar = bool, ""
    elif option.unit == "word":
        kind, metavar = option.type | None, ""
        text += f" By default {option.default}."
    elif option.unit == "time":
        text += " As 30s, 2h or an ISO 8601 time."
    flag = typer.Option(
        f"--{option.name.replace('_', '-')}",
        help=text,
        metavar=metavar or None,
        case_sensitive=False,
        rich_help_panel="Order",
    )
    return inspect.Parameter(
        option.name,
        inspect.Parameter.POSITIONAL_OR_KEYWORD,
        default=False if kind is bool else None,
        annotation=Annotated[kind, flag],
    )
