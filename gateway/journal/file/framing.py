"""How a record is framed in a segment, and what a torn write of one can look like."""

import struct
import zlib
from itertools import product
from typing import Final

MARKER: Final = b"\xc1REC"
HEADER: Final = struct.Struct(">4sII")  # The marker, the body's length and its salted CRC-32.

_HOLE: Final = bytes(16)  # Far less than a sector, and more zeros than records usually hold.
_CLOSING_ZEROS: Final = 2  # How many of a body's last bytes may be zeros of its own.


def frame(body: bytes, salt: int) -> bytes:
    return HEADER.pack(MARKER, len(body), zlib.crc32(body, salt)) + body


def body_at(data: bytes, offset: int, salt: int) -> bytes:
    """Empty unless a whole and sound record starts at the offset."""
    start = offset + HEADER.size
    if start > len(data):
        return b""
    marker, length, crc = HEADER.unpack_from(data, offset)
    if marker != MARKER or start + length > len(data):
        return b""
    body = data[start : start + length]
    return body if zlib.crc32(body, salt) == crc else b""


def why_not_torn(rest: bytes, salt: int) -> str:
    """Empty if one interrupted write explains the bytes after a segment's last sound record.

    Each record is synced before the next is written, and lands on zeros or past the file's end.
    So a crash leaves parts of one record, in which every byte is either right or zero.
    """
    later = _later_markers(rest)
    if any(body_at(rest, offset, salt) for offset in later):
        return "with valid records after it"
    rest = rest.rstrip(b"\0")
    intact = rest.partition(_HOLE)[0] if rest[:1] != b"\0" else b""
    if any(byte not in (0, right) for byte, right in zip(rest, MARKER, strict=False)):
        return "where no record starts"
    if len(intact) < HEADER.size:
        return "across more than one record" if later else ""
    _, length, crc = HEADER.unpack_from(rest)
    body = rest[HEADER.size :]
    if len(body) > length:
        return "and on past the end of that record"
    if _ends_early(body, [offset - HEADER.size for offset in later], crc, salt, length):
        return "in the length of a whole record"
    if intact == rest and not _may_lack_its_end(body, length, crc, salt):
        return "in a record that was written whole"
    return ""


def _later_markers(rest: bytes) -> list[int]:
    offsets = [0]
    while (offset := rest.find(MARKER, offsets[-1] + 1)) > 0:
        offsets.append(offset)
    return offsets[1:]


def _ends_early(body: bytes, markers: list[int], crc: int, salt: int, length: int) -> bool:
    """Whether the CRC is that of a shorter body, which ends at a marker or where the bytes do."""
    padded = body + bytes(_CLOSING_ZEROS)
    so_far, start = salt, 0
    for end in (*markers, *range(len(body), len(padded) + 1)):
        if 0 < end < length:
            so_far, start = zlib.crc32(padded[start:end], so_far), end
            if so_far == crc:
                return True
    return False


def _may_lack_its_end(body: bytes, length: int, crc: int, salt: int) -> bool:
    """A few zeros at the end are a tear only if other bytes there would make the CRC right."""
    missing, so_far = length - len(body), zlib.crc32(body, salt)
    if missing > _CLOSING_ZEROS:
        return True
    return any(zlib.crc32(bytes(end), so_far) == crc for end in product(range(256), repeat=missing))
