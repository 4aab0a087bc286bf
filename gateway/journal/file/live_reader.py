"""Reading the records of a directory one by one, while its gateway goes on writing."""

from typing import BinaryIO

from gateway.journal.errors import JournalError
from gateway.journal.file.directory import segment_name
from gateway.journal.file.disk import Disk
from gateway.journal.file.segments import read_record, read_salt


class LiveReader:
    """Goes on from a snapshot's record, or from 0. It takes no lock."""

    def __init__(self, disk: Disk, record: int) -> None:
        self._disk = disk
        self._record = record
        self._file: BinaryIO | None = None
        self._salt = 0

    def read(self, committed: int, size_bytes: int) -> list[bytes]:
        """The next records, until they reach the size or the record that is known to be whole."""
        records: list[bytes] = []
        while self._record < committed and size_bytes > 0:
            try:
                record = self._next()
            except JournalError:
                if records:
                    break  # The next call meets it again.
                raise
            records.append(record)
            self._record += 1
            size_bytes -= len(record)
        return records

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def _next(self) -> bytes:
        if self._file is not None and (record := read_record(self._file, self._salt)):
            return record
        self.close()
        name = segment_name(self._record + 1)
        try:
            # With no buffer, which could hold the zeros that a later record has since replaced.
            self._file = (self._disk.path / name).open("rb", buffering=0)
            self._salt = read_salt(self._file, self._disk.describe(name))
            record = read_record(self._file, self._salt)
        except FileNotFoundError:
            record = b""
        if not record:
            self.close()
            text = f"record {self._record + 1} in {self._disk.describe()} is pruned or damaged"
            raise JournalError(text)
        return record
