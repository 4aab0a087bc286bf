"""The header that opens every stored file and says whether this release can read it."""

import struct
import zlib
from typing import Final

from gateway.journal.errors import JournalError
from gateway.versions import FORMAT_VERSION, RULES_VERSION

_FIELDS: Final = struct.Struct(">8sHHI")  # Kind, format version, rules version and a value.
SIZE: Final = _FIELDS.size + 4  # Their CRC-32 follows.


class NewerFormat(JournalError):
    pass


def pack(kind: bytes, value: int) -> bytes:
    fields = _FIELDS.pack(kind, FORMAT_VERSION, RULES_VERSION, value)
    return fields + zlib.crc32(fields).to_bytes(4, "big")


def unpack(kind: bytes, data: bytes, name: str) -> int:
    fields, crc = data[: _FIELDS.size], data[_FIELDS.size : SIZE]
    if not data.startswith(kind) or crc != zlib.crc32(fields).to_bytes(4, "big"):
        raise JournalError(f"{name} is damaged at offset 0: its header is not valid")
    _, format_version, rules_version, value = _FIELDS.unpack(fields)
    if format_version > FORMAT_VERSION or rules_version > RULES_VERSION:
        raise NewerFormat(
            f"{name} has format {format_version} and rules {rules_version}, from a later release: "
            f"this one reads up to format {FORMAT_VERSION} and rules {RULES_VERSION}"
        )
    return int(value)
