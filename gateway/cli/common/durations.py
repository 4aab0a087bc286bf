"""Flags that take a duration."""

from collections.abc import Callable
from typing import Any

import typer

from protocol.durations import read_seconds
from protocol.text import TextError


def duration_flag(meaning: str, read: Callable[[str], float] = read_seconds) -> Any:
    """The command gets the duration in seconds."""

    def parse(typed: object) -> float:
        try:
            return read(str(typed))  # A default comes this way too, and is a number.
        except TextError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(parser=parse, metavar="DURATION", help=meaning)
