"""The endpoints that run a competition. The venue itself checks that the caller is an operator."""

import asyncio
import io
import zipfile
from hashlib import sha256
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Any, Final

from msgspec import Meta, Struct

from gateway.edges.http.api import shapes
from gateway.edges.http.api.caller import Caller
from gateway.edges.http.api.naming import named
from gateway.edges.http.api.reading import read_upload, shaped
from gateway.edges.local import EdgeError
from gateway.edges.web.errors import ApiError
from gateway.edges.web.long_answers import PIECE_BYTES, LongJson
from gateway.edges.web.requests import plain
from protocol import commands
from protocol.records import Balance
from protocol.requests import Count, GetAccounts, GetBalance, GetConnections, Name
from protocol.rounds import GetRounds, Round
from protocol.text import TextError, plain_number
from protocol.tokens import hash_token, new_token
from protocol.values import PhaseAction

_MAX_UPLOAD_BYTES: Final = 8 * 2**20


class EnrolmentQuery(shapes.Input):
    """For the rows that do not say."""

    funded: bool = False
    cash: Name = ""


class PhaseChange(shapes.Input):
    """With no symbol it goes to every instrument whose phase allows it."""

    action: PhaseAction
    symbol: Name = ""
    reference: shapes.Units | None = None


class NewMark(shapes.Input):
    """A null price lifts the mark. A hidden one counts only from the close on."""

    price: shapes.Units | None
    symbol: shapes.Symbol = ""
    hidden: bool = False


class RoundClock(shapes.Input):
    seconds: Annotated[Count, Meta(description="Until the close.")] | None


class AccountChange(shapes.Input):
    suspended: bool


class Visibility(shapes.Input):
    visible: bool


class ReportQuery(shapes.Input):
    account: Annotated[Name, Meta(description="Only an operator may name another.")] = ""


class Entrant(Struct):
    account: str
    token: str
    name: str


class Enrolment(Struct):
    """This is the only copy of the tokens. `csv` holds the same, as a file to keep."""

    accounts: list[Entrant]
    notices: list[str]
    csv: str


class Accounts(Struct):
    accounts: list[Balance]


class NewToken(Struct):
    account: str
    token: str


class Phase(Struct):
    symbol: str
    phase: str


class Phases(Struct):
    changed: list[Phase]


class Rounds(Struct):
    rounds: list[Round]


class Shown(Struct):
    visible: bool


async def enrol(caller: Caller, query: EnrolmentQuery) -> Enrolment:
    """Add a class of accounts. The body is a CSV or .xlsx file."""
    from gateway.competition import enrolment

    await caller.ask(GetConnections(0))  # Nobody else may make the gateway read a large body.
    timeout_s = caller.gateway.settings.limits.stall_timeout_s
    data = await read_upload(caller.request, _MAX_UPLOAD_BYTES, timeout_s)
    try:
        roster = await enrolment.check(caller.client, data, query.funded, plain_number(query.cash))
    except TextError as error:
        raise ApiError("bad_request", str(error)) from None
    tokens = io.StringIO()
    added = await enrolment.enrol(caller.client, roster, tokens)
    return Enrolment([Entrant(*each) for each in added], roster.notices, tokens.getvalue())


async def accounts(caller: Caller) -> LongJson[Accounts]:
    """Every account, with its balance."""
    parts = await caller.ask(GetAccounts(0))
    return caller.listing(Accounts([]), (named(part).balances for part in parts))


async def change_account(caller: Caller, body: dict[str, Any]) -> Balance:
    """Suspend an account, which cancels its orders, or reinstate it."""
    name, change = _account(caller), shaped(body, AccountChange)
    await _run(caller, commands.ChangeAccount(0, name, suspended=change.suspended))
    balance: Balance = (await caller.ask_one(GetBalance(0, name))).balances[0]
    return balance


async def rotate_token(caller: Caller) -> NewToken:
    """Give an account a new token, and close its connections. Each call makes another."""
    name, token = _account(caller), new_token()
    await caller.client.once(commands.ChangeAccount(0, name, hash_token(token)))
    return NewToken(name, token)


async def change_phase(caller: Caller, body: dict[str, Any]) -> Phases:
    """Start an auction, uncross it, halt, resume or close."""
    change = shaped(body, PhaseChange)
    symbols = [change.symbol] if change.symbol else list(caller.client.instruments)
    if change.reference is not None and len(symbols) > 1:
        raise ApiError("bad_request", "a reference price needs its symbol")
    changed, refusals = [], []
    for symbol in symbols:
        key = caller.key() and sha256(f"{symbol} {caller.key()}".encode()).hexdigest()
        command = commands.ChangePhase(0, symbol, change.action, change.reference)
        try:
            changed.append(Phase(symbol, (await caller.client.once(command, key))[0].phase))
        except EdgeError as error:
            if error.code != "wrong_phase":
                raise
            refusals.append(error)
    if refusals and not changed:
        raise refusals[0]
    return Phases(changed)


async def set_mark(caller: Caller, body: dict[str, Any]) -> Round:
    """Value an instrument's positions at a price, whatever trades."""
    mark = shaped(body, NewMark)
    symbol = caller.client.symbol(mark.symbol)
    await _run(
        caller, commands.SetMark(0, symbol, mark.price, "hidden" if mark.hidden else "shown")
    )
    return await _current_round(caller)


async def set_round_clock(caller: Caller, body: dict[str, Any]) -> Round:
    """Close every instrument after so many seconds, or with null stop the clock."""
    await _run(caller, commands.SetRoundClock(0, shaped(body, RoundClock).seconds))
    return await _current_round(caller)


async def new_round(caller: Caller) -> Round:
    """Record the standings, cancel all orders and put every account back to its deposits."""
    await _run(caller, commands.NewRound(0))
    return await _current_round(caller)


async def show_leaderboard(caller: Caller, body: dict[str, Any]) -> Shown:
    """Show the leaderboard to everyone, or to operators only."""
    visible = shaped(body, Visibility).visible
    await _run(caller, commands.ShowLeaderboard(0, visible))
    return Shown(visible)


async def rounds(caller: Caller) -> LongJson[Rounds]:
    """The rounds, the current one last."""
    parts = await caller.ask(GetRounds(0))
    return caller.listing(Rounds([]), (named(part).rounds for part in parts))


async def results(caller: Caller) -> IO[bytes]:
    """A ZIP file of the standings, the trades between teams, and each team's report."""
    from gateway.competition.results import Results

    file = _download()
    try:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            async for path, text in Results(caller.client).files():
                await asyncio.to_thread(archive.writestr, path, text)
    except BaseException:
        file.close()
        raise
    return file


async def report(caller: Caller, query: ReportQuery) -> IO[bytes]:
    """An account's HTML report: its profit over time, position and fills."""
    from gateway.competition.results import Results

    account = query.account or caller.client.welcome.account
    page, file = await Results(caller.client).report(account), _download()
    file.write(page.encode())
    return file


def _download() -> IO[bytes]:
    """A long file waits on disk for its reader."""
    return SpooledTemporaryFile(4 * PIECE_BYTES)


async def _run(caller: Caller, command: commands.AnyCommand) -> None:
    await caller.client.once(command, caller.key())


async def _current_round(caller: Caller) -> Round:
    current: Round = (await caller.ask_one(GetRounds(0, 1))).rounds[0]
    return current


def _account(caller: Caller) -> str:
    return plain(caller.path["account"])[:100]
