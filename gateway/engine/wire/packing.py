"""MessagePack values, written as msgspec would write them."""

from typing import Final

from librt.strings import BytesWriter, write_i8, write_i64_be, write_u16_be, write_u32_be
from mypy_extensions import i64, u8

from protocol.codec import encode
from protocol.decimals import to_short_text

# The first bytes of values. A short array or string has its length in the low bits.
SHORT_ARRAY: Final = 0x90
SHORT_TEXT: Final = 0xA0
NIL: Final = 0xC0
FALSE: Final = 0xC2
TRUE: Final = 0xC3
UINT_8: Final = 0xCC
UINT_16: Final = 0xCD
UINT_32: Final = 0xCE
UINT_64: Final = 0xCF
TEXT_8: Final = 0xD9
ARRAY_16: Final = 0xDC
ARRAY_32: Final = 0xDD

NO_TEXT: Final = b"\xa0"

_encode: Final = encode
_WORD_SIZED: Final = 10**18
_ZERO: Final = 0x30
_POINT: Final = 0x2E
_MINUS: Final = 0x2D


def pack(value: object) -> bytes:
    """Encode a value. The engine keeps text packed, so that a report only has to copy it."""
    return _encode(value)


def has_text(packed: bytes) -> bool:
    """Say whether a packed string is not the empty one, which takes one byte."""
    return len(packed) > 1


def unpack_text(packed: bytes) -> str:
    """Decode a packed string of under 65,536 bytes."""
    return packed[1 if packed[0] < NIL else 2 if packed[0] == TEXT_8 else 3 :].decode()


def array_header(count: i64) -> bytes:
    out = BytesWriter()
    if count < 16:
        out.append(u8(SHORT_ARRAY + count))
    elif count < 0x1_0000:
        out.append(ARRAY_16)
        write_u16_be(out, int(count))
    else:
        out.append(ARRAY_32)
        write_u32_be(out, int(count))
    return out.getvalue()


def write_int(out: BytesWriter, value: i64) -> None:
    if value >= 0x1_0000:
        if value < 0x1_0000_0000:
            out.append(UINT_32)
            write_u32_be(out, int(value))
        else:
            out.append(UINT_64)
            write_i64_be(out, value)
    elif value >= 0x100:
        out.append(UINT_16)
        write_u16_be(out, int(value))
    elif value >= 0x80:
        write_u16_be(out, int(UINT_8 << 8 | value))
    elif value >= 0:
        write_i8(out, int(value))
    else:
        out.write(pack(value))


def write_int_or_nil(out: BytesWriter, value: i64) -> None:
    """Write nil for 0, which the engine uses for a value that is not there."""
    if value == 0:
        out.append(NIL)
    else:
        write_int(out, value)


def write_money(out: BytesWriter, units: int, decimals: i64) -> None:
    """Write an amount as the string that `to_short_text` would give."""
    if units == 0 and decimals >= 2:
        out.write(b"\xa40.00")
    elif -_WORD_SIZED < units < _WORD_SIZED and 0 < decimals <= 18:
        _write_decimal(out, units, decimals)
    else:
        out.write(pack(to_short_text(units, decimals)))


def _write_decimal(out: BytesWriter, units: i64, decimals: i64) -> None:
    value = units if units > 0 else -units
    while decimals > 2 and value % 10 == 0:
        value //= 10
        decimals -= 1
    start: i64 = len(out)
    out.append(SHORT_TEXT)
    places: i64 = 0
    while value or places <= decimals:  # The digits come last first, and are then turned round.
        if places == decimals:
            out.append(_POINT)
        write_i8(out, int(_ZERO + value % 10))
        value //= 10
        places += 1
    if units < 0:
        out.append(_MINUS)
    left = start + 1
    right: i64 = len(out) - 1
    out[start] = u8(SHORT_TEXT + right - start)
    while left < right:
        byte = out[left]
        out[left] = out[right]
        out[right] = byte
        left += 1
        right -= 1


def value_size(first_byte: i64) -> i64:
    """Return the size in bytes of the packed integer that starts with this byte."""
    if first_byte < 0x80 or first_byte >= 0xE0:
        return 1
    return 1 + (1 << (first_byte & 3))
