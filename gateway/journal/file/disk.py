"""The few file operations that the journal needs, so that a test can put a faulty disk here."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Final

from gateway.journal.errors import JournalError

TEMPORARY: Final = ".tmp"
_PIECE_BYTES: Final = 2**19  # The journal's next sync waits behind at most this much of a snapshot.


class File:
    def __init__(self, path: Path) -> None:
        flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
        self._descriptor = os.open(path, flags, 0o600)

    def write(self, offset: int, data: bytes) -> None:
        written = _write_at(self._descriptor, data, offset)
        while written < len(data):
            written += _write_at(self._descriptor, data[written:], offset + written)

    def truncate(self, size: int) -> None:
        os.ftruncate(self._descriptor, size)

    def sync(self) -> None:
        _sync(self._descriptor)

    def close(self) -> None:
        os.close(self._descriptor)


class Disk:
    """One directory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: int | None = None
        self._spare: int | None = None

    def describe(self, name: str = "") -> str:
        return str(self.path / name)

    def lock(self) -> None:
        """Create the directory if need be, and become its only writer."""
        missing = [path for path in (self.path, *self.path.parents) if not path.exists()]
        self.path.mkdir(parents=True, exist_ok=True)
        for path in missing:
            _sync_directory(path.parent)
        descriptor = os.open(self.path / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            _lock(descriptor)
        except (BlockingIOError, PermissionError):
            os.close(descriptor)
            raise JournalError(f"another gateway is using {self.path}") from None
        self._lock = descriptor
        self._spare = os.open(os.devnull, os.O_RDONLY)

    def unlock(self) -> None:
        for descriptor in (self._lock, self._spare):
            if descriptor is not None:
                os.close(descriptor)
        self._lock = self._spare = None

    @contextmanager
    def spare_descriptor(self) -> Iterator[None]:
        """Free one descriptor meanwhile, in case connections have taken all the others."""
        if self._spare is not None:
            os.close(self._spare)
            self._spare = None
        yield
        self._spare = os.open(os.devnull, os.O_RDONLY)

    def names(self) -> list[str]:
        return os.listdir(self.path)

    def size(self, name: str) -> int:
        return (self.path / name).stat().st_size

    def read(self, name: str) -> bytes:
        return (self.path / name).read_bytes()

    def open(self, name: str) -> File:
        return File(self.path / name)

    def rename(self, old: str, new: str) -> None:
        os.replace(self.path / old, self.path / new)

    def remove(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)

    def sync_directory(self) -> None:
        _sync_directory(self.path)


@contextmanager
def disk_errors(disk: Disk, action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise disk_error(disk, action, error) from None


def disk_error(disk: Disk, action: str, error: OSError) -> JournalError:
    return JournalError(f"cannot {action} in {disk.describe()}: {error.strerror or error}")


def write_atomically(disk: Disk, name: str, data: bytes) -> None:
    """Store a file so that after a crash it is whole or absent."""
    temporary = f"{name}.{os.getpid()}{TEMPORARY}"
    file = disk.open(temporary)
    try:
        for start in range(0, len(data) or 1, _PIECE_BYTES):
            file.write(start, data[start : start + _PIECE_BYTES])
            file.sync()
    except OSError:
        disk.remove(temporary)
        raise
    finally:
        file.close()
    disk.rename(temporary, name)
    disk.sync_directory()


if sys.platform == "win32":
    import msvcrt

    _sync = os.fsync

    def _write_at(descriptor: int, data: bytes, offset: int) -> int:
        os.lseek(descriptor, offset, os.SEEK_SET)
        return os.write(descriptor, data)

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _sync_directory(path: Path) -> None:
        """Windows cannot open a directory to sync it."""

else:
    import fcntl

    _write_at = os.pwrite

    def _sync(descriptor: int) -> None:
        if sys.platform == "darwin":
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)  # Its fsync stops at the drive's cache.
        else:
            os.fdatasync(descriptor)

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _sync_directory(path: Path) -> None:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
