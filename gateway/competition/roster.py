"""A list of accounts, in CSV or a workbook: a class to enrol, or the tokens that enrolling gave."""

import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Final, cast, get_args

from msgspec import Struct

from gateway.competition.workbook import is_workbook, read_sheets
from protocol.decimals import DecimalError, to_units
from protocol.names import MAX_LABEL_LENGTH, account_name_for, is_account_name
from protocol.tables import Row, Table, by_column, column_name, content_lines, is_yes
from protocol.text import TextError, decode_text, plain_number
from protocol.values import Role

MAX_ROSTER_BYTES: Final = 8 * 2**20
_TITLE_ROWS: Final = 8  # How many may stand above the header.

# Each way to name a member, as the headings of its columns. The first that a header has is used.
_ACCOUNTS: Final = "account name account_name username user team"
_PEOPLE: Final = (
    "team_name full_name student_name display_name participant_name player_name "
    "first_name+last_name first_name+surname firstname+lastname given_name+family_name "
    "forename+surname student participant player group group_name user_name login "
    "names teams students participants players accounts members "
    "email e_mail email_address e_mail_address mail emails student_email "
    "first_name last_name surname student_id student_number"
)
_NAMINGS: Final = [each.split("+") for each in f"{_ACCOUNTS} {_PEOPLE}".split()]
_LABELS: Final = [each.split("+") for each in f"name team {_PEOPLE}".split() if "mail" not in each]
_TOTALS: Final = ("total", "totals", "sum", "grand total")
_NUMBER_SIGN: Final = re.compile(r'(?m)^"?#"?(?=[,;\t|])')  # A heading, and no comment.
_UNSEEN: Final = re.compile(
    "\x1b\\[[0-9;]*m|[\0-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad"
    "\ufeff\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069]"
)


class Member(Struct):
    line: int
    account: str
    label: str  # The name as it was typed, if that is not the account's.
    token: str
    role: Role | None
    funded: bool | None
    deposits: dict[str, str]


class Roster(Struct):
    members: list[Member]
    notices: list[str]  # What was in the file and was left out.


def read_roster(data: bytes, assets: dict[str, str]) -> Roster:
    """`assets` are by column name."""
    rows, decimal_commas, notices = _rows(data)
    at = _header_row(rows)
    if at is None:
        _check_bare_list(rows, assets)
    header = ["account"] if at is None else _headings(rows[at])
    notices += [f"ignoring line {number}, {cells[0]!r:.60}" for number, cells in rows[: at or 0]]
    naming = _naming(header, _NAMINGS) or header[:1]
    labelling = (_naming(header, _LABELS) if naming == ["account"] else None) or naming
    known = ("token", "role", "funded", *naming, *labelling, *assets)
    if twice := [name for name in known if header.count(name) > 1]:
        raise TextError(f"the header has the column {twice[0]!r:.70} twice")
    if unknown := [name for name in header if name and name not in known]:
        notices.append(f"ignoring the columns {', '.join(map(repr, unknown))}")
    members: dict[str, Member] = {}
    for number, cells in rows[0 if at is None else at + 1 :]:
        row = by_column(number, header, cells)
        try:
            typed = _typed_name(row, naming)
            label = _typed_name(row, labelling) if set(labelling) & set(row) else typed
            member = _member(number, typed, label, row)
            member.deposits = dict(_deposits(row, assets, decimal_commas))
        except (TextError, DecimalError) as error:
            raise TextError(f"line {number}: {error}") from None
        if members.setdefault(typed, member) is not member:
            raise TextError(f"line {number}: account {typed!r:.70} is there twice")
    if not members:
        raise TextError("the file lists no accounts")
    _name_accounts(list(members.values()))
    return Roster(list(members.values()), notices)


def read_file(path: Path) -> bytes:
    """Enough of it to tell that it is too long."""
    with path.open("rb") as file:
        return file.read(MAX_ROSTER_BYTES + 1)


def read_tokens(path: Path) -> dict[str, str]:
    members = read_roster(read_file(path), {}).members
    for member in members:
        if not member.token:
            raise TextError(f"line {member.line}: account {member.account!r} has no token")
    return {member.account: member.token for member in members}


def _rows(data: bytes) -> tuple[list[Row], bool, list[str]]:
    """The rows, whether their numbers may have decimal commas, and what was left out."""
    if len(data) > MAX_ROSTER_BYTES:
        raise TextError(f"a list may have at most {MAX_ROSTER_BYTES // 2**20} MiB")
    if is_workbook(data):
        sheets = read_sheets(data)
        title = max(sheets, key=lambda each: _header_row(sheets[each]) is not None, default="")
        others = [f"ignoring the sheet {each!r}" for each in sheets if each != title]
        return sheets.get(title, []), True, others
    text = _NUMBER_SIGN.sub("number", decode_text(data), count=1)
    table = Table(content_lines(io.StringIO(text)))
    comments = [
        f"ignoring line {number}, which starts with #"
        for number, line in enumerate(text.split("\n"), 1)
        if re.match(r'\s*"?#\w', line)
    ]
    return list(table.rows()), table.decimal_commas, comments


def _headings(row: Row) -> list[str]:
    return [column_name(_UNSEEN.sub("", cell).rstrip(":*")) for cell in row[1]]


def _naming(header: list[str], namings: list[list[str]]) -> list[str] | None:
    return next((each for each in namings if set(each) <= set(header)), None)


def _header_row(rows: list[Row]) -> int | None:
    top = [_headings(row) for row in rows[: _TITLE_ROWS + 1]]
    widths = {at: sum(map(bool, names)) for at, names in enumerate(top) if _naming(names, _NAMINGS)}
    if not widths:
        # In any language, the one cell above a column of addresses is its heading.
        addresses = ["@" in cells[0] for _, cells in rows if not any(cells[1:])]
        headed = len(addresses) == len(rows) > 2 and not addresses[0] and all(addresses[1:])
        return 0 if headed else None
    first = min(widths)
    # A title may itself be a word such as Teams.
    later = [at for at in widths if at == first + 1 or widths[at] > 1]
    return min(later) if widths[first] == 1 and later else first


def _check_bare_list(rows: list[Row], assets: dict[str, str]) -> None:
    if any(any(cells[1:]) for _, cells in rows):
        raise TextError("the file has several columns, so it needs a header row with `account`")
    if rows and _headings(rows[0])[0] in assets:
        raise TextError("the file has no column of names")
    gaps = [at for at in range(1, len(rows)) if rows[at][0] > rows[at - 1][0] + 1]
    if len(gaps) == 1 and gaps[0] <= 3 and not is_account_name(rows[0][1][0]):
        text = "may be a title: delete it, or put the heading `name` above the first name"
        raise TextError(f"line {rows[0][0]} {text}")


def _typed_name(row: dict[str, str], columns: list[str]) -> str:
    words = _UNSEEN.sub("", " ".join(row.get(column, "") for column in columns)).split()
    name = unicodedata.normalize("NFC", " ".join(words))
    if not name:
        raise TextError("the account's name is missing")
    if name.lower().rstrip(":") in _TOTALS:
        raise TextError(f"{name!r:.70} looks like a row of totals: delete or rename it")
    if name.startswith("="):
        raise TextError(f"account name {name!r:.70} is a formula: put its result there")
    if len(name) > MAX_LABEL_LENGTH:
        raise TextError(f"account name {name!r:.70} has over {MAX_LABEL_LENGTH} characters")
    return name


def _member(number: int, typed: str, label: str, row: dict[str, str]) -> Member:
    role, funded = column_name(row.get("role", "")).replace("_", "-"), row.get("funded", "")
    if role and role not in get_args(Role):
        raise TextError(f"role {row['role']!r:.70} is not one of {', '.join(get_args(Role))}")
    is_funded = is_yes(funded) if funded else None
    return Member(
        number, typed, label, row.get("token", ""), cast(Role, role) or None, is_funded, {}
    )


def _name_accounts(members: list[Member]) -> None:
    """A name that an account can have stays as it is. Any other gets one made from it."""
    taken = {each.account for each in members if is_account_name(each.account)}
    for member in members:
        if member.account not in taken:
            stem = account_name_for(member.account)
            if not stem:
                text = f"account name {member.account!r} has no letter or digit"
                raise TextError(f"line {member.line}: {text}")
            names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
            member.account = next(name for name in names if name not in taken)
            taken.add(member.account)
        if member.label == member.account:
            member.label = ""


def _deposits(
    row: dict[str, str], assets: dict[str, str], commas: bool
) -> Iterator[tuple[str, str]]:
    for column in (name for name in row if name in assets):
        if row[column].startswith("="):
            raise TextError(f"the formula {row[column]!r:.70} has no result: type the number")
        amount = plain_number(row[column], commas)
        to_units(amount, 18)
        yield assets[column], amount
