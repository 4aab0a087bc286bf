"""A segment is a file of records, each behind a marker, its length and a CRC."""

import os
import secrets
import struct
import zlib
from typing import BinaryIO, Final

from gateway.journal import envelope
from gateway.journal.errors import JournalError
from gateway.journal.file.disk import Disk, write_atomically

_KIND: Final = b"TICKJRNL"
_MARKER: Final = b"\xc1REC"
_HEADER: Final = struct.Struct(">4sII")

# Syncing a write that grows the file also has to commit the new size. So a small record that
# reaches the end brings zeros for the next ones to land in. A large one would gain nothing.
_SMALL_RECORD_BYTES: Final = 4096
_ZEROS: Final = bytes(256 * 1024)


class SegmentWriter:
    """Each segment salts its CRCs, so that no order can pose as a record inside a torn one."""

    def __init__(self, disk: Disk, name: str) -> None:
        self._salt = secrets.randbits(32)
        write_atomically(disk, name, envelope.pack(_KIND, self._salt))
        self._file = disk.open(name)
        self.size = self._zeroed = envelope.SIZE
        self.sync = self._file.sync

    def append(self, body: bytes) -> None:
        data = _HEADER.pack(_MARKER, len(body), zlib.crc32(body, self._salt)) + body
        offset = self.size
        self.size += len(data)
        if self.size > self._zeroed and len(data) < _SMALL_RECORD_BYTES:
            data += _ZEROS
            self._zeroed = offset + len(data)
        self._file.write(offset, data)

    def finish(self) -> None:
        self._file.truncate(self.size)
        self._file.sync()

    def close(self) -> None:
        self._file.close()


class Segment:
    """The records of one file, each with its offset. `end` is where the last whole one stops."""

    def __init__(self, disk: Disk, name: str) -> None:
        self.name = name
        self.records: list[tuple[int, bytes]] = []
        self.end = envelope.SIZE
        self._data = disk.read(name)
        self._salt = envelope.unpack(_KIND, self._data, disk.describe(name))
        self._read_on()
        if self._has_record_beyond_end():
            # A running gateway may have finished the record at the end while it was being read.
            before, self._data = self.end, disk.read(name)
            self._read_on()
            if self.end == before:
                raise JournalError(
                    f"{disk.describe(name)} is damaged at offset {self.end}, "
                    "with valid records after it: restore it from a backup"
                )
        self.torn_bytes = len(self._data[self.end :].rstrip(b"\0"))

    def _read_on(self) -> None:
        while body := self._record_at(self.end):
            self.records.append((self.end, body))
            self.end += _HEADER.size + len(body)

    def _record_at(self, offset: int) -> bytes:
        start = offset + _HEADER.size
        if start > len(self._data):
            return b""
        marker, length, crc = _HEADER.unpack_from(self._data, offset)
        if marker != _MARKER or start + length > len(self._data):
            return b""
        body = self._data[start : start + length]
        return body if zlib.crc32(body, self._salt) == crc else b""

    def _has_record_beyond_end(self) -> bool:
        offset = self.end
        while (offset := self._data.find(_MARKER, offset + 1)) > 0:
            if self._record_at(offset):
                return True
        return False


def read_salt(file: BinaryIO, name: str) -> int:
    """From the start of a segment, which leaves the file at its first record."""
    return envelope.unpack(_KIND, file.read(envelope.SIZE), name)


def read_record(file: BinaryIO, salt: int) -> bytes:
    """The record at the file's position, or nothing if no whole one is there."""
    header = file.read(_HEADER.size)
    if len(header) < _HEADER.size:
        return b""
    marker, length, crc = _HEADER.unpack(header)
    if marker != _MARKER or length > os.fstat(file.fileno()).st_size:
        return b""
    body = file.read(length)
    return body if zlib.crc32(body, salt) == crc else b""
