"""The times in which history may lack rows: of one account's orders or fills, or of one
instrument's trades or candles."""

from collections.abc import Iterable
from typing import Final, Literal

from gateway.history.tables.database import Database
from protocol.history import Gap
from protocol.values import MAX_INTEGER

Kind = Literal["orders", "fills", "trades"] | int
"""A number stands for the stored candles of so many seconds."""

EVERYONE: Final = 0  # As an owner.
MAX_GAPS: Final = 16  # Of one kind and owner. Beyond this, the oldest two become one.

_WHERE: Final = "FROM gaps WHERE kind = ? AND owner"


def add(database: Database, kind: Kind, owner: int, gap: Gap) -> None:
    """The owner is the id of an account or an instrument."""
    stored = database.execute(f"SELECT since, until {_WHERE} = ?", (kind, owner))
    gaps = merged([*stored, gap])
    if len(gaps) > MAX_GAPS:
        gaps[:2] = [(gaps[0][0], gaps[1][1])]
    database.execute(f"DELETE {_WHERE} = ?", (kind, owner))
    database.executemany("INSERT INTO gaps VALUES (?, ?, ?, ?)", [(kind, owner, *g) for g in gaps])


def find(database: Database, kind: Kind, owner: int, kept_from: int) -> list[Gap]:
    """Oldest first. What retention has dropped, before the time `kept_from`, is a gap too."""
    select = f"SELECT since, until {_WHERE} IN (?, {EVERYONE})"
    return merged([(0, kept_from), *database.execute(select, (kind, owner))])


def within(gaps: list[Gap], since: int | None, until: int | None) -> list[Gap]:
    """The gaps that share some time with a span."""
    start, end = since or 0, MAX_INTEGER if until is None else until
    return [gap for gap in gaps if max(gap[0], start) < min(gap[1], end)]


def complete_from(gaps: list[Gap]) -> int:
    return gaps[-1][1] if gaps else 0


def merged(gaps: Iterable[Gap]) -> list[Gap]:
    """In order, with none that is empty or touches another."""
    found: list[Gap] = []
    for since, until in sorted(gaps):
        if found and since <= found[-1][1]:
            found[-1] = found[-1][0], max(found[-1][1], until)
        elif since < until:
            found.append((since, until))
    return found
