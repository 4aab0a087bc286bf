"""Numbered commands, written into frames from bytes that were encoded beforehand."""

from typing import Final

from librt.strings import (
    BytesWriter,
    read_i64_le,
    read_u16_be,
    write_i64_le,
    write_u16_be,
    write_u32_be,
    write_u64_be,
)
from mypy_extensions import i64, u8, u16, u32, u64

from protocol.codec import encode
from protocol.commands import Command
from protocol.framing import HEADER_BYTES

_HEAD_BYTES: Final = 2  # A command's array header and tag, which its number follows.
_WORD_BYTES: Final = 8


class Lines:
    """A flow's commands, encoded end to end, each with its length in the place of its number."""

    def __init__(self, opening: list[Command], cycle: list[Command]) -> None:
        once, repeated = _encode(opening), _encode(cycle)
        self.data = once + repeated + bytes(_WORD_BYTES)  # So that the last word can be read.
        self.cycle_start: i64 = len(once)
        self.cycle_end: i64 = len(once) + len(repeated)


class Script:
    """Goes through the opening once, and then round the cycle for ever."""

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._next: i64 = 0

    def frames(self, first_number: i64, count: i64, frame_commands: i64) -> bytes:
        """The next `count` commands, with at most `frame_commands` to a frame."""
        out = BytesWriter()
        while count > 0:
            some = min(count, frame_commands)
            start: i64 = len(out)
            write_u32_be(out, 0)
            _write_array(out, some)
            self._write_commands(out, first_number, some)
            _set_length(out, start)
            first_number += some
            count -= some
        return out.getvalue()

    def _write_commands(self, out: BytesWriter, first_number: i64, count: i64) -> None:
        lines, line = self._lines, self._next
        data = lines.data
        for number in range(first_number, first_number + count):
            end = line + data[line + _HEAD_BYTES]
            write_u16_be(out, read_u16_be(data, line))
            _write_number(out, number)
            _copy(out, data, line + _HEAD_BYTES + 1, end)
            line = lines.cycle_start if end == lines.cycle_end else end
        self._next = line


def _encode(commands: list[Command]) -> bytes:
    out = bytearray()
    for command in commands:
        line = bytearray(encode(command))
        assert line[_HEAD_BYTES] == 0, "the command must not be numbered yet"
        line[_HEAD_BYTES] = len(line)
        out += line
    return bytes(out)


def _copy(out: BytesWriter, data: bytes, start: i64, end: i64) -> None:
    """A word at a time, since a slice would be an object."""
    length: i64 = len(out) + end - start
    while start < end:
        write_i64_le(out, read_i64_le(data, start))
        start += _WORD_BYTES
    out.truncate(length)


def _write_array(out: BytesWriter, count: i64) -> None:
    if count < 16:
        out.append(u8(0x90 + count))
    else:
        out.append(0xDC)
        write_u16_be(out, u16(count))


def _write_number(out: BytesWriter, number: i64) -> None:
    """In its shortest form, as any MessagePack library would."""
    if number < 0x80:
        out.append(u8(number))
    elif number < 0x100:
        out.append(0xCC)
        out.append(u8(number))
    elif number < 0x1_0000:
        out.append(0xCD)
        write_u16_be(out, u16(number))
    elif number < 0x1_0000_0000:
        out.append(0xCE)
        write_u32_be(out, u32(number))
    else:
        out.append(0xCF)
        write_u64_be(out, u64(number))


def _set_length(out: BytesWriter, start: i64) -> None:
    """Fill in the header of the frame that began at `start`."""
    length: i64 = len(out) - start - HEADER_BYTES
    out[start + 1] = u8(length >> 16)
    out[start + 2] = u8(length >> 8 & 0xFF)
    out[start + 3] = u8(length & 0xFF)
