"""Adding a class of accounts. The whole list is checked before the first is added."""

import asyncio
from collections.abc import Callable
from typing import NamedTuple, TextIO

from gateway.competition.connection import OperatorClient
from gateway.competition.roster import Member, Roster, read_roster
from protocol.assets import base_of, quote_of
from protocol.commands import AddAccount, Transfer
from protocol.decimals import DecimalError, to_short_text, to_units
from protocol.requests import GetBalance, GetStatistics
from protocol.tables import column_name, csv_line
from protocol.text import TextError
from protocol.tokens import hash_token, new_token


class Enrolled(NamedTuple):
    """`name` is as it was typed."""

    account: str
    token: str
    name: str


async def check(venue: OperatorClient, data: bytes, funded: bool, cash: str) -> Roster:
    """Raises `TextError`. `funded` and `cash` are for the rows that do not say."""
    currency = venue.welcome.currency
    steps = _decimals_by_asset(venue)
    columns = {column_name(asset): asset for asset in steps} | {"cash": currency}
    for symbol, instrument in venue.instruments.items():
        columns.setdefault(column_name(symbol), base_of(instrument))
    roster = await asyncio.to_thread(read_roster, data, columns)
    for member in roster.members:
        member.funded = funded if member.funded is None else member.funded
        if cash:
            member.deposits.setdefault(currency, cash)
        try:
            if await _exists(venue, member.account):
                raise TextError(f"account {member.account} already exists")
            _check_member(member, steps)
        except (TextError, DecimalError) as error:
            raise TextError(f"line {member.line}: {error}") from None
    roster.notices += await _moving_prices(venue, roster)
    return roster


async def enrol(
    venue: OperatorClient, roster: Roster, tokens: TextIO, shown: Callable[[str], str] = str
) -> list[Enrolled]:
    """Each token is also written as CSV, as soon as its account exists. `shown` spells a cell."""
    width = 3 if any(member.label for member in roster.members) else 2
    added: list[Enrolled] = []
    for member in roster.members:
        name, token = member.account, new_token()
        command = AddAccount(0, name, hash_token(token), member.role or "trader")
        command.funded, command.label = bool(member.funded), member.label
        command.following = len(roster.members) - len(added) - 1
        await venue.once(command)
        if not added:
            tokens.write(csv_line(Enrolled._fields[:width]))
        added.append(Enrolled(name, token, member.label or name))
        tokens.write(csv_line(added[-1][:width], shown))
        tokens.flush()
        for asset, amount in member.deposits.items():
            if units := to_units(amount, 18):  # As typed, it may be too long for a command.
                await venue.once(Transfer(0, name, asset, to_short_text(units, 18, keep=0)))
    return added


def _decimals_by_asset(venue: OperatorClient) -> dict[str, int]:
    """As in the engine: the most that any instrument gives it, as its base or as its quote."""
    currency, most = venue.welcome.currency, venue.welcome.cash_decimals
    decimals = {currency: most}
    for each in venue.instruments.values():
        decimals[base_of(each)] = max(decimals.get(base_of(each), 0), each.quantity_decimals)
        decimals[quote_of(each, currency)] = most
    return decimals


async def _moving_prices(venue: OperatorClient, roster: Roster) -> list[str]:
    """A deposit counts as bought at the mark of its moment, so the teams would not start level."""
    given = {asset for member in roster.members for asset in member.deposits}
    notices = []
    for symbol, instrument in venue.instruments.items():
        if base_of(instrument) in given:
            statistics = (await venue.query(GetStatistics(0, symbol)))[0].statistics
            if statistics.phase == "continuous" and statistics.trades:
                advice = "for a level start, begin a new round"
                notices.append(f"{symbol} is trading, so its deposits differ in cost: {advice}")
    return notices


async def _exists(venue: OperatorClient, account: str) -> bool:
    """Ask for this account alone, since a list of all accounts has every asset of each."""
    try:
        await venue.query(GetBalance(0, account))
    except Exception as error:  # Each kind of client has its own class for a refusal.
        if getattr(error, "code", "") != "unknown_account":
            raise
        return False
    return True


def _check_member(member: Member, decimals: dict[str, int]) -> None:
    if member.token:
        raise TextError("tokens are made here, so leave the token column out")
    for asset, amount in member.deposits.items():
        if to_units(amount, decimals[asset]) < 0:
            raise TextError(f"the deposit of {asset} is below zero")
