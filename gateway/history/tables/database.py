"""The SQLite file: its tables, and how far it has followed the journal.

A row's columns are those that it is found by. The rest is in `body`, with a checksum, since
SQLite keeps none.
"""

import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final, NamedTuple

from msgspec import Struct, json

from gateway.journal.file.disk import identity

FILE_NAME: Final = "history.sqlite3"
SET_ASIDE: Final = "history.old.sqlite3"
FORMAT: Final = 1

_CRC_OF_ANY_BODY: Final = 0x2144DF1C  # Of any data that is followed by its own CRC.
_CACHE_KB: Final = 32 * 1024
_CHECKPOINT_PAGES: Final = 512  # Few, since a sync of the journal may have to wait behind them.
_SCHEMA: Final = f"""
BEGIN;
CREATE TABLE progress (record INTEGER, body BLOB);
INSERT INTO progress VALUES (0, NULL);
CREATE TABLE accounts (id INTEGER PRIMARY KEY, name TEXT);
CREATE TABLE symbols (id INTEGER PRIMARY KEY, name TEXT, price_decimals, quantity_decimals);

CREATE TABLE orders (id INTEGER PRIMARY KEY, time, account, symbol, client_id, open, body);
CREATE INDEX orders_by_account ON orders (account);
CREATE INDEX orders_by_symbol ON orders (account, symbol);
CREATE INDEX orders_by_client_id ON orders (account, client_id) WHERE client_id > '';

-- A fill's id is twice its trade's, and one more for the maker. The taker's stands for the trade.
CREATE TABLE fills (id INTEGER PRIMARY KEY, time, account, symbol, sequence, order_id, body);
CREATE INDEX fills_by_account ON fills (account, sequence);
CREATE INDEX fills_by_symbol ON fills (account, symbol, sequence);
CREATE INDEX fills_by_order ON fills (order_id, sequence);
CREATE INDEX trades_by_symbol ON fills (symbol) WHERE id % 2 = 0;

CREATE TABLE candles (symbol, interval_s, time, body, PRIMARY KEY (symbol, interval_s, time))
WITHOUT ROWID;
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_GAPS: Final = """
CREATE TABLE IF NOT EXISTS gaps (kind, owner, since, until);
CREATE INDEX IF NOT EXISTS gaps_by_owner ON gaps (kind, owner);
"""  # A file of release 1.1 has all but this.


class Unusable(Exception):
    """The file cannot be brought in line with the journal, so history must be built anew."""


class Checkpoint(Struct):
    """Stored in the same transaction as the rows, so that none is lost or written twice."""

    record: int = 0
    hash: bytes = b""
    epoch: str = ""  # The venue's `history` at that record,
    time: int = 0  # and the latest time that it had reached.
    gap_until: int = 0  # From release 1.1: anything before this time may be missing.
    orders_from: int = 0  # Retention has dropped orders from before this time,
    trades_from: int = 0  # and trades and fills from before this.
    now: int = 0  # The venue's time at that record, which is earlier after a reset of its clock.


class Symbol(NamedTuple):
    id: int
    price_decimals: int
    quantity_decimals: int


class Database:
    def __init__(self, directory: Path | None) -> None:
        self._path = None if directory is None else directory / FILE_NAME
        self._identity = None if self._path is None else _create_private(self._path)
        self._connection = sqlite3.connect(self._path or ":memory:", isolation_level=None)
        self._connection.text_factory = bytes.decode  # So that bad text is a UnicodeDecodeError.
        self.execute = self._connection.execute
        self.executemany = self._connection.executemany
        try:
            self._prepare()
            row = self.execute("SELECT record, body FROM progress").fetchone() or (-1, None)
            self.progress = json.decode(unpack(row[1]), type=Checkpoint) if row[0] else Checkpoint()
            if row[0] != self.progress.record:
                raise Unusable("it is damaged")
            self.accounts: dict[str, int] = dict(self.execute("SELECT name, id FROM accounts"))
            rows = self.execute("SELECT name, id, price_decimals, quantity_decimals FROM symbols")
            self.symbols = {name: Symbol(*rest) for name, *rest in rows}
        except BaseException:
            self.close()
            raise

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Stores `progress` too. After a failure, this object must be closed."""
        before = self.progress.record
        self.execute("BEGIN IMMEDIATE")
        yield
        change = self.progress.record, pack(json.encode(self.progress)), before
        stored = self.execute("UPDATE progress SET record = ?, body = ? WHERE record = ?", change)
        if stored.rowcount != 1:
            raise sqlite3.OperationalError("another process is writing to it")
        self.execute("COMMIT")

    def account(self, name: str) -> int:
        """Its id, which it gets now if it has none."""
        if name not in self.accounts:
            self.accounts[name] = len(self.accounts) + 1
            self.execute("INSERT INTO accounts VALUES (?, ?)", (len(self.accounts), name))
        return self.accounts[name]

    def add_symbol(self, name: str, price_decimals: int, quantity_decimals: int) -> None:
        self.symbols[name] = Symbol(len(self.symbols) + 1, price_decimals, quantity_decimals)
        row = len(self.symbols), name, price_decimals, quantity_decimals
        self.execute("INSERT INTO symbols VALUES (?, ?, ?, ?)", row)

    def was_removed(self) -> bool:
        """Or replaced. Deleting the file is how an operator asks for a rebuild."""
        return self._path is not None and identity(self._path) != self._identity

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._connection.close()

    def _prepare(self) -> None:
        # A power cut may cost the last transactions, which the journal still has, but no more.
        self.execute("PRAGMA journal_mode = WAL")
        self.execute("PRAGMA synchronous = NORMAL")
        self.execute(f"PRAGMA wal_autocheckpoint = {_CHECKPOINT_PAGES}")
        self.execute(f"PRAGMA cache_size = -{_CACHE_KB}")
        self.execute("PRAGMA temp_store = MEMORY")
        (version,) = self.execute("PRAGMA user_version").fetchone()
        if version == 0 and not self.execute("SELECT 1 FROM sqlite_master").fetchone():
            self._connection.executescript(_SCHEMA)
        elif version != FORMAT:
            raise Unusable(f"it has format {version}, and this release keeps format {FORMAT}")
        self._connection.executescript(_GAPS)


def pack(data: bytes) -> bytearray:
    """A body. SQLite's module binds a bytearray much faster than it does bytes."""
    return bytearray(data + zlib.crc32(data).to_bytes(4, "little"))


def unpack(body: object) -> bytes:
    if not isinstance(body, bytes) or zlib.crc32(body) != _CRC_OF_ANY_BODY:
        raise Unusable("a row in it is damaged")
    return body[:-4]


def set_aside(directory: Path) -> None:
    """Keep one unusable file, since it may reach back further than the journal does."""
    for suffix in ("-wal", "-shm", ""):
        old = directory / (SET_ASIDE + suffix)
        old.unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            (directory / (FILE_NAME + suffix)).rename(old)


def _create_private(path: Path) -> tuple[int, int] | None:
    """SQLite gives its side files the mode of this one. Returns its identity."""
    if not path.exists():
        for suffix in ("-wal", "-shm"):
            path.with_name(path.name + suffix).unlink(missing_ok=True)
        os.close(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600))
    return identity(path)
