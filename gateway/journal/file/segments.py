"""A segment is a file of records, each behind a marker, its length and a CRC."""

import os
import secrets
import zlib
from typing import BinaryIO, Final

from gateway.journal import envelope
from gateway.journal.errors import Damaged, JournalError
from gateway.journal.file.disk import Disk, write_atomically
from gateway.journal.file.framing import HEADER, MARKER, body_at, frame, why_not_torn

CUT: Final = ".cut"  # Ends the name of a file that holds bytes taken out of the journal.
_KIND: Final = b"TICKJRNL"

# Syncing a write that grows the file also has to commit the new size. So a small record that
# reaches the end brings zeros for the next ones to land in. A large one would gain nothing.
_SMALL_RECORD_BYTES: Final = 48 * 1024
_ZEROS: Final = bytes(256 * 1024)


class SegmentWriter:
    """Each segment salts its CRCs, so that no order can pose as a record inside a torn one."""

    def __init__(self, disk: Disk, name: str) -> None:
        self._salt = secrets.randbits(32)
        write_atomically(disk, name, envelope.pack(_KIND, self._salt))
        self._file = disk.open(name)
        self.size = self._zeroed = envelope.SIZE
        self.sync = self._file.sync
        self.check_in_place = self._file.check_in_place
        self.check_after_write = self._file.check_after_write

    def append(self, body: bytes) -> None:
        data = frame(body, self._salt)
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
    """The sound records of one file, each with its offset. `end` is where the last one stops.

    `damage` says what is wrong beyond it, unless that is nothing or one torn write.
    """

    def __init__(self, disk: Disk, name: str) -> None:
        self.name = name
        self.records: list[tuple[int, bytes]] = []
        self.end = envelope.SIZE
        self._disk = disk
        self._data = disk.read(name)
        try:
            self._salt = envelope.unpack(_KIND, self._data, disk.describe(name))
        except envelope.NewerFormat:
            raise
        except JournalError as error:
            raise Damaged(str(error)) from None
        self._read_on()
        while why := why_not_torn(self._data[self.end :], self._salt):
            # A running gateway may have been writing at the end while it was being read.
            before, self._data = self.end, disk.read(name)
            self._read_on()
            if self.end == before:
                why = why_not_torn(self._data[self.end :], self._salt)
                break
        self.damage = why and f"{disk.describe(name)} is damaged at offset {self.end}, {why}"
        self.torn_bytes = len(self._data[self.end :].rstrip(b"\0"))

    def check(self) -> None:
        if self.damage:
            raise Damaged(self.damage)

    def cut(self, end: int) -> str:
        """Shorten the file, and give the name of the one that keeps what was cut, if anything.

        The last record is written again, since after a failed sync the system may show bytes
        that it will never store.
        """
        kept = ""
        if lost := self._data[end:].rstrip(b"\0"):
            kept = f"{self.name}.{end}.{zlib.crc32(lost):08x}{CUT}"
            write_atomically(self._disk, kept, lost)
        file = self._disk.open(self.name)
        try:
            last = max((offset for offset, _ in self.records if offset < end), default=end)
            if last < end:
                file.write(last, self._data[last:end])
            file.truncate(end)
            file.sync()
        finally:
            file.close()
        return kept

    def _read_on(self) -> None:
        while body := body_at(self._data, self.end, self._salt):
            self.records.append((self.end, body))
            self.end += HEADER.size + len(body)


def read_salt(file: BinaryIO, name: str) -> int:
    """From the start of a segment, which leaves the file at its first record."""
    return envelope.unpack(_KIND, file.read(envelope.SIZE), name)


def read_record(file: BinaryIO, salt: int) -> bytes:
    """The record at the file's position, or nothing if no whole one is there."""
    header = file.read(HEADER.size)
    if len(header) < HEADER.size:
        return b""
    marker, length, crc = HEADER.unpack(header)
    if marker != MARKER or length > os.fstat(file.fileno()).st_size:
        return b""
    body = file.read(length)
    return body if zlib.crc32(body, salt) == crc else b""
