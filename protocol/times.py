"""Times on the wire, which are microseconds since the epoch, as Python has them."""

from datetime import UTC, datetime, timedelta
from typing import Final

MICROSECOND: Final = timedelta(microseconds=1)
_EPOCH: Final = datetime.fromtimestamp(0, UTC)


def to_microseconds(moment: datetime) -> int:
    """One with no zone is local time, as everywhere in Python."""
    return (moment.astimezone(UTC) - _EPOCH) // MICROSECOND


def to_datetime(microseconds: int) -> datetime:
    return _EPOCH + microseconds * MICROSECOND


def to_iso(microseconds: int) -> str:
    return f"{to_datetime(microseconds):%Y-%m-%dT%H:%M:%S.%fZ}"
