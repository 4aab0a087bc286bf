"""How far the journal is known to have got, so that a lost end is noticed.

The records cannot show that later ones are gone. This file can. It only ever names what has been
synced, so it may lag but is never ahead, and it needs no sync of its own with each record.
"""

import logging
import struct
import zlib
from typing import Final, NamedTuple

from gateway.journal import envelope
from gateway.journal.errors import JournalError
from gateway.journal.file.disk import Disk

NAME: Final = "high-water"
_KIND: Final = b"TICKHIGH"
_FIELDS: Final = struct.Struct(">QQ")

log = logging.getLogger(__name__)


class HighWater(NamedTuple):
    record: int = 0  # The journal reaches at least this far.
    segment: int = 0  # The first record of the segment being written, or 0 after a clean stop.

    def pack(self) -> bytes:
        body = _FIELDS.pack(*self)
        return envelope.pack(_KIND, zlib.crc32(body)) + body


def read(disk: Disk) -> HighWater:
    """A directory of format 1 has none, and a power cut may have torn it."""
    if NAME not in disk.names():
        return HighWater()
    data = disk.read(NAME)
    body = data[envelope.SIZE :]
    try:
        if envelope.unpack(_KIND, data, disk.describe(NAME)) == zlib.crc32(body):
            return HighWater(*_FIELDS.unpack(body))
    except envelope.NewerFormat:
        raise
    except JournalError:
        pass
    log.warning("%s is damaged, so a lost end of the journal would not show", disk.describe(NAME))
    return HighWater()
