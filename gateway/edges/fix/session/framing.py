"""Cutting a stream of bytes into FIX messages, and writing them.

A message is held as a string with one character for each byte, so whatever a client sends is
echoed exactly.
"""

import re
from typing import Final, NamedTuple
from zlib import adler32

from gateway.edges.fix.session.dictionary import TAGS

BEGIN_STRING: Final = "FIX.4.4"
SOH: Final = "\x01"
MAX_BODY_BYTES: Final = 32 * 1024

_START: Final = b"8=FIX"
_HEAD: Final = re.compile(rb"8=(FIX[^\x01]{0,12})\x019=([0-9]{1,12})\x01")
_LONGEST_HEAD: Final = 33
_TRAILER: Final = re.compile(rb"\x0110=([^\x01]{0,8})\x01")
_LONGEST_TRAILER: Final = 13
_EXACT_SUM_BYTES: Final = 256  # Adler-32 holds the plain sum of so many bytes, and is quick.
_TRAILERS: Final = [b"10=%03d\x01" % total for total in range(256)]
_CONTROLS: Final = dict.fromkeys([*range(32), 127], "?")
_PREFIXES: Final = {name: f"{tag}=" for name, tag in TAGS.items()}


class Frame(NamedTuple):
    begin_string: str
    body: str  # From MsgType up to the checksum, without the last separator.


GARBLED: Final = Frame("", "")
TOO_LARGE: Final = Frame("", "too large")


class Framer:
    """Bytes in, frames out, however the bytes were split."""

    def __init__(self) -> None:
        self._data = bytearray()
        self._searched = 0  # There is no trailer of the first message before here.

    def __len__(self) -> int:
        return len(self._data)

    def feed(self, data: bytes) -> None:
        self._data += data

    def next_frame(self) -> Frame | None:
        """None until more bytes come. A garbled message ends at the first checksum field that is
        not within its stated length."""
        data = self._data
        head = _HEAD.match(data)
        if head is None:
            return self._skip_noise()
        start, length = head.end(), int(head[2])
        if length > MAX_BODY_BYTES:
            return self._drop(start, TOO_LARGE)
        end = start + length
        stop = end + len(_TRAILERS[0])
        if (
            len(data) < stop
            or data[end:stop] != _TRAILERS[checksum(data[:end])]
            or data[end - 1] != 1
        ):
            return self._skip_garbled(end)
        frame = Frame(head[1].decode("latin-1"), data[start : end - 1].decode("latin-1"))
        return self._drop(stop, frame)

    def _skip_garbled(self, end: int) -> Frame | None:
        """Unless it is only incomplete."""
        data = self._data
        if (trailer := _TRAILER.search(data, max(end - 1, self._searched))) is not None:
            return self._drop(trailer.end(), GARBLED)
        self._searched = len(data) - _LONGEST_TRAILER
        return self._drop(self._searched, GARBLED) if len(data) > 3 * MAX_BODY_BYTES else None

    def _skip_noise(self) -> Frame | None:
        data = self._data
        if _START.startswith(data[: len(_START)]) and (
            len(data) < _LONGEST_HEAD and data.count(1) < 2
        ):
            return None
        start = data.find(_START, 1)
        return self._drop(start if start > 0 else max(1, len(data) - len(_START)), GARBLED)

    def _drop(self, count: int, frame: Frame) -> Frame:
        del self._data[:count]
        self._searched = 0
        return frame


def checksum(data: bytes | bytearray) -> int:
    if len(data) <= _EXACT_SUM_BYTES:
        return adler32(data, 0) % 256
    total = 0
    for start in range(0, len(data), _EXACT_SUM_BYTES):
        total += adler32(data[start : start + _EXACT_SUM_BYTES], 0)
    return total % 256


def frame(body: str) -> bytes:
    """`body` runs from MsgType to the separator before the checksum."""
    data = f"8={BEGIN_STRING}\x019={len(body)}\x01{body}".encode("latin-1")
    return data + _TRAILERS[checksum(data)]


def fields(**values: str | int | None) -> str:
    """Fields by name, leaving out any that is None. Text from outside FIX needs `escape` first."""
    return "".join(
        [f"{_PREFIXES[name]}{value}\x01" for name, value in values.items() if value is not None]
    )


def template(names: str) -> str:
    """As `fields`, but quicker: the values are filled in with `%`."""
    return fields(**dict.fromkeys(names.split(), "%s"))


def escape(text: str) -> str:
    """Any text as one field's value: in UTF-8, with `?` for each control character."""
    if text.isascii() and text.isprintable():
        return text
    return text.encode(errors="replace").decode("latin-1").translate(_CONTROLS)


def unescape(value: str) -> str:
    """A field's value as text: UTF-8 if it is that, or else Latin-1."""
    try:
        return value if value.isascii() else value.encode("latin-1").decode()
    except UnicodeDecodeError:
        return value
