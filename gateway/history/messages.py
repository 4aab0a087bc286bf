"""The calls that the gateway makes to the history service, one at a time, and their result."""

from typing import Final

from msgspec import Struct

from protocol.history import AnyHistoryRequest

STEP_BYTES: Final = 2**20  # Of records, replayed and stored at once: some 40,000 commands.


class HistorySettings(Struct, array_like=True):
    """With no `data` directory, the gateway hands over the records and the database is in memory.
    With a `url`, the journal is on NATS."""

    orders: int  # How many of the latest are kept,
    trades: int  # and likewise, each with its two fills.
    data: str = ""
    url: str = ""


class Advance(Struct, array_like=True, tag=1):
    """Take one bounded step towards the record `committed`."""

    committed: int
    records: list[bytes] = []  # The next ones, where there is no journal to read them from.


class Restore(Struct, array_like=True, tag=2):
    """Where there is no journal: go on from this snapshot, or from the one in this file."""

    snapshot: bytes = b""
    path: str = ""


class Query(Struct, array_like=True, tag=3):
    account: str  # Whose orders or fills it may read.
    request: AnyHistoryRequest
    now: int


Call = Advance | Restore | Query


class Result(Struct, array_like=True):
    reached: int  # The last record that was replayed.
    frame: bytes = b""  # The reply to a query. With none, history had to start over: ask again.
    warnings: list[str] = []
    failure: str = ""  # Why the service cannot go on.


class ServiceError(Exception):
    """The service has failed or died, and must be started again."""
