"""The commands that read or write a competition's files."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from clients import Client
from clients.formats.files import spelling_for
from gateway.competition import enrolment
from gateway.competition.results import WARNINGS_FILE, Results
from gateway.competition.roster import read_file
from protocol.commands import AnyCommand
from protocol.records import Instrument
from protocol.replies import Welcome
from protocol.requests import Request

log = logging.getLogger(__name__)


class WireClient:
    """The SDK's client, as a `Connection` that speaks the protocol's own messages."""

    def __init__(self, client: Client) -> None:
        self._state = client._state
        self._admin = client.admin

    @property
    def welcome(self) -> Welcome:
        return self._state.session.welcome

    @property
    def instruments(self) -> dict[str, Instrument]:
        return {symbol: scale.instrument for symbol, scale in self._state.scales.items()}

    async def query(self, request: Request) -> list[Any]:
        return await self._state.session.ask(request)

    async def once(self, command: AnyCommand) -> object:
        return await self._admin._run(command)


async def enrol(client: Client, path: Path, funded: bool, cash: str, tokens: TextIO) -> None:
    venue = WireClient(client)
    roster = await enrolment.check(venue, read_file(path), funded, cash)
    for notice in roster.notices:
        log.warning("%s", notice)
    await enrolment.enrol(venue, roster, tokens, spelling_for(tokens))


async def write_report(client: Client, account: str, path: Path) -> None:
    results = Results(WireClient(client))
    _write(path, await results.report(account))
    _warn(results)


async def write_results(client: Client, folder: Path) -> int:
    """Says how many reports there are."""
    reports, results = 0, Results(WireClient(client))
    async for path, text in results.files():
        _write(folder / path, text)
        reports += path.endswith(".html")
    if not results.warnings:
        (folder / WARNINGS_FILE).unlink(missing_ok=True)  # An earlier run may have left one.
    _warn(results)
    return reports


def _warn(results: Results) -> None:
    for warning in results.warnings:
        log.warning("%s", warning)


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")


@contextmanager
def new_private_file(path: Path) -> Iterator[TextIO]:
    """It never replaces a file, and is removed again if nothing was written."""
    path.touch(0o600, exist_ok=False)
    try:
        with path.open("w", encoding="utf-8") as file:
            yield file
    finally:
        if path.stat().st_size == 0:
            path.unlink()
