"""Running a command's coroutine, and the options that reach a gateway."""

import asyncio
import inspect
import sys
from collections.abc import Awaitable, Callable, Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from gateway.cli.common.output import print_json
from protocol.requests import Mode
from protocol.text import plain_number
from protocol.values import DEFAULT_HOST, DEFAULT_PORT

if TYPE_CHECKING:
    from clients import Client

Result = TypeVar("Result")

_PANEL = "Connection"
Address = Annotated[
    str,
    typer.Option(
        "--connect",
        envvar="TICKGATE_CONNECT",
        metavar="HOST:PORT",
        help="The gateway, or several with commas between.",
        rich_help_panel=_PANEL,
    ),
]
Account = Annotated[
    str, typer.Option(envvar="TICKGATE_ACCOUNT", help="The account.", rich_help_panel=_PANEL)
]
Token = Annotated[
    str,
    typer.Option(
        envvar="TICKGATE_TOKEN",
        help="Its token. Other users of this machine can see a flag, so prefer the variable.",
        rich_help_panel=_PANEL,
    ),
]
Tokens = Annotated[
    Path | None,
    typer.Option(help="A CSV file with the columns account and token.", rich_help_panel=_PANEL),
]
Tls = Annotated[bool, typer.Option("--tls", help="Use TLS.", rich_help_panel=_PANEL)]
TlsCa = Annotated[
    Path | None,
    typer.Option(
        envvar="TICKGATE_TLS_CA",
        help="Use TLS, and trust this certificate.",
        rich_help_panel=_PANEL,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def run(work: Coroutine[Any, Any, Result]) -> Result:
    if sys.platform == "win32":  # It has no uvloop.
        return asyncio.run(work)
    import uvloop

    return uvloop.run(work)


def _connection_options(
    address: Address = f"{DEFAULT_HOST}:{DEFAULT_PORT}",
    account: Account = "",
    token: Token = "",
    tls: Tls = False,
    tls_ca: TlsCa = None,
) -> None:
    """What `connected` adds to a command."""


def connected(
    usual_account: str = "",
    mode: Mode = "visit",
    reconnect_s: float | None = 15,
    cancel_on_disconnect: bool = False,
) -> Callable[[Callable[..., Awaitable[None]]], Callable[..., None]]:
    """Make a command of a coroutine whose first parameter is a logged-in client.

    `usual_account` serves on an open venue, when neither an account nor a token is given. It may
    name one of the command's arguments in braces.
    """

    def decorate(command: Callable[..., Awaitable[None]]) -> Callable[..., None]:
        own = list(inspect.signature(command).parameters.values())[1:]
        added = inspect.signature(_connection_options).parameters

        async def with_client(given: dict[str, Any], arguments: dict[str, Any]) -> None:
            from clients import Rejection, connect

            usual = "" if given["token"] else usual_account.format(**arguments)
            try:
                async with connect(
                    given["address"],
                    account=given["account"] or usual,
                    token=given["token"].strip(),
                    mode=mode,
                    tls=given["tls_ca"] or given["tls"],
                    reconnect_s=reconnect_s,
                    cancel_on_disconnect=cancel_on_disconnect,
                ) as client:
                    await command(client, **arguments)
            except Rejection as error:
                if arguments.get("json"):
                    print_json({"error": {"code": error.code, "text": error.problem}})
                raise

        def call(**arguments: Any) -> None:
            run(with_client({name: arguments.pop(name) for name in added}, arguments))

        call.__name__, call.__doc__ = command.__name__, command.__doc__
        parameters = [*own, *added.values()]
        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {each.name: each.annotation for each in parameters}
        return call

    return decorate


def symbol_of(client: "Client", typed: str) -> str:
    """The instrument that was typed, in any case, or else the venue's first."""
    from clients import InvalidOrder

    symbols = list(client.instruments)
    symbol = typed.upper() or next(iter(symbols), "")
    if symbol not in symbols:
        text = f"there is no instrument {typed!r:.70}: choose from {', '.join(symbols[:20])}"
        raise InvalidOrder("unknown_symbol", text)
    return symbol


def order_name(typed: str) -> int | str:
    """Digits alone are the venue's id, and anything else is a client id."""
    return int(typed) if typed.isascii() and typed.isdigit() and len(typed) < 16 else typed


def number(typed: str | None) -> str | None:
    return None if typed is None else plain_number(typed)
