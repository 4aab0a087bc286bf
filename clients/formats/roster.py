"""A CSV file of accounts: a class to enrol, or the tokens that enrolling it gave."""

from collections.abc import Iterator
from pathlib import Path
from typing import Final, cast, get_args

from msgspec import Struct

from clients.formats.tables import Table, by_column, column_name, is_yes
from protocol.decimals import DecimalError, to_units
from protocol.text import TextError, plain_number
from protocol.values import Role

_ACCOUNT_HEADINGS: Final = ("account", "name", "account_name", "username", "user", "team")
_TOTALS: Final = ("total", "totals", "sum", "grand total")


class Member(Struct):
    line: int
    account: str
    token: str
    role: Role | None
    funded: bool | None
    deposits: dict[str, str]


def read_roster(path: Path, assets: dict[str, str]) -> tuple[list[Member], list[str]]:
    """The members, and the columns that mean nothing here. `assets` are by column name."""
    table = Table(path)
    rows = list(table.rows())
    headings = [[column_name(cell) for cell in cells] for _, cells in rows]
    at = next((i for i, names in enumerate(headings) if _account_heading(names)), None)
    if at is None and any(any(cells[1:]) for _, cells in rows):
        raise TextError("the file has several columns, so it needs a header row with `account`")
    header = ["account"] if at is None else headings[at]
    header[header.index(_account_heading(header))] = "account"
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise TextError(f"the header has the column {twice[0]!r} twice")
    members: dict[str, Member] = {}
    for number, cells in rows[0 if at is None else at + 1 :]:
        row = by_column(number, header, cells)
        try:
            member = _member(number, row, assets, table.decimal_commas)
        except (TextError, DecimalError) as error:
            raise TextError(f"line {number}: {error}") from None
        if members.setdefault(member.account, member) is not member:
            raise TextError(f"line {number}: account {member.account!r} is there twice")
    if not members:
        raise TextError("the file lists no accounts")
    known = ("", "account", "token", "role", "funded", *assets)
    return list(members.values()), [name for name in header if name not in known]


def read_tokens(path: Path) -> dict[str, str]:
    members, _ = read_roster(path, {})
    for member in members:
        if not member.token:
            raise TextError(f"line {member.line}: account {member.account!r} has no token")
    return {member.account: member.token for member in members}


def _account_heading(names: list[str]) -> str:
    return next((heading for heading in _ACCOUNT_HEADINGS if heading in names), "")


def _member(number: int, row: dict[str, str], assets: dict[str, str], commas: bool) -> Member:
    if "account" not in row:
        raise TextError("the account's name is missing")
    if row["account"].lower().rstrip(":") in _TOTALS:
        raise TextError(f"{row['account']!r} looks like a row of totals: delete or rename it")
    role, funded = column_name(row.get("role", "")).replace("_", "-"), row.get("funded", "")
    if role and role not in get_args(Role):
        raise TextError(f"role {row['role']!r} is not one of {', '.join(get_args(Role))}")
    return Member(
        number,
        row["account"],
        row.get("token", ""),
        cast(Role, role) or None,
        is_yes(funded) if funded else None,
        dict(_deposits(row, assets, commas)),
    )


def _deposits(
    row: dict[str, str], assets: dict[str, str], commas: bool
) -> Iterator[tuple[str, str]]:
    for column in (name for name in row if name in assets):
        amount = plain_number(row[column], commas)
        to_units(amount, 18)
        yield assets[column], amount
