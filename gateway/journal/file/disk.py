"""The few file operations that the journal needs, so that a test can put a faulty disk here."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Final

from gateway.journal.errors import JournalError

TEMPORARY: Final = ".tmp"
_PIECE_BYTES: Final = 2**19  # The journal's next sync waits behind at most this much of a snapshot.
_UNSUPPORTED: Final = (errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, errno.ENOTTY)
_RENAME_WAITS_S: Final = (0.01, 0.05, 0.2, 0.5)


class File:
    def __init__(self, path: Path) -> None:
        flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
        self._descriptor = os.open(path, flags, 0o600)
        self._path = str(path)
        self._identity = identity(self._path)
        self._directory = str(path.parent)
        self._directory_version: tuple[int, int] | None = None

    def check_in_place(self) -> None:
        """Writes to a deleted file succeed, and vanish when it is closed."""
        if identity(self._path) != self._identity:
            name = os.path.basename(self._path)
            raise OSError(errno.ESTALE, f"{name} was deleted, moved or replaced while in use")

    def check_after_write(self) -> None:
        """As `check_in_place`, but only if the file is gone or its directory has changed. On
        Linux, a look at a file's times makes its next sync take half as long again."""
        version = _version(self._directory)
        if version != self._directory_version or not os.access(self._path, os.F_OK):
            self.check_in_place()
            self._directory_version = version

    def lock(self) -> None:
        _lock(self._descriptor)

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
        self._lock: File | None = None
        self._spare: int | None = None

    def describe(self, name: str = "") -> str:
        return str(self.path / name)

    def lock(self) -> None:
        """Create the directory if need be, and become its only writer."""
        missing = [path for path in (self.path, *self.path.parents) if not path.exists()]
        self.path.mkdir(parents=True, exist_ok=True)
        for path in missing:
            _sync_directory(path.parent)
        file = self.open("lock")
        try:
            file.lock()
        except (BlockingIOError, PermissionError):
            file.close()
            raise JournalError(f"another gateway is using {self.path}") from None
        self._lock = file
        self._spare = os.open(os.devnull, os.O_RDONLY)

    def check_lock(self) -> None:
        """Raises if the path no longer leads to the directory that was locked."""
        if self._lock is not None:
            self._lock.check_in_place()

    def unlock(self) -> None:
        if self._lock is not None:
            self._lock.close()
        if self._spare is not None:
            os.close(self._spare)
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
        """Windows refuses while a reader or a virus scanner has either file open."""
        for wait_s in _RENAME_WAITS_S:
            try:
                return os.replace(self.path / old, self.path / new)
            except PermissionError:
                time.sleep(wait_s)
        return os.replace(self.path / old, self.path / new)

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
        with closing(file):  # Windows can neither delete nor rename it while it is open.
            for start in range(0, len(data) or 1, _PIECE_BYTES):
                file.write(start, data[start : start + _PIECE_BYTES])
                file.sync()
    except OSError:
        with suppress(OSError):
            disk.remove(temporary)
        raise
    disk.rename(temporary, name)
    disk.sync_directory()


def _version(directory: str) -> tuple[int, int] | None:
    """It changes when a file in the directory is added, removed or renamed."""
    try:
        status = os.stat(directory)
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


def identity(path: str | Path) -> tuple[int, int] | None:
    """Which file the path names, or None if there is no such file."""
    try:
        status = os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_dev, status.st_ino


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
            try:
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)  # Its fsync stops at the drive's cache.
            except OSError as error:
                if error.errno not in _UNSUPPORTED:  # As it is on a network share.
                    raise
                os.fsync(descriptor)
        else:
            os.fdatasync(descriptor)

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _sync_directory(path: Path) -> None:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
        finally:
            os.close(descriptor)
