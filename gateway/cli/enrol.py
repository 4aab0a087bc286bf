"""Adding a class of accounts. The whole file is checked before the first is added."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from clients import Client
from clients.formats.roster import Member, read_roster
from clients.formats.tables import column_name, row_writer
from gateway.engine import Refused
from gateway.engine.admin import check_account_name
from protocol.decimals import DecimalError, places, to_units
from protocol.text import TextError

log = logging.getLogger(__name__)


async def enrol(client: Client, path: Path, funded: bool, cash: str, tokens: TextIO) -> None:
    currency = client.currency
    assets = {column_name(name): name for name in (currency, *client.instruments)}
    members, unknown = read_roster(path, assets | {"cash": currency})
    taken = {balance.account for balance in await client.admin.accounts()}
    for member in members:
        if cash:
            member.deposits.setdefault(currency, cash)
        try:
            _check(client, member, taken)
        except (Refused, DecimalError) as error:
            raise TextError(f"line {member.line}: {error}") from None
    if unknown:
        log.warning("ignoring the columns %s", ", ".join(map(repr, unknown)))
    write = row_writer(tokens, "csv", ("account", "token"))
    for member in members:
        is_funded = funded if member.funded is None else member.funded
        token = await client.admin.add_account(member.account, member.role or "trader", is_funded)
        write({"account": member.account, "token": token})
        tokens.flush()
        for asset, amount in member.deposits.items():
            if to_units(amount, 18):
                await client.admin.deposit(member.account, asset, amount)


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


def _check(client: Client, member: Member, taken: set[str]) -> None:
    check_account_name(member.account)
    if member.account in taken:
        raise Refused("exists", f"account {member.account} already exists")
    if member.token:
        raise Refused("bad_value", "tokens are made here, so leave the token column out")
    for asset, amount in member.deposits.items():
        instrument = client.instruments.get(asset)
        if to_units(amount, places(instrument.lot) if instrument else client.cash_decimals) < 0:
            raise Refused("bad_value", f"the deposit of {asset} is below zero")
