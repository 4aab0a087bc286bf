"""Steps through MessagePack and reads only what is asked for."""

from librt.strings import read_i64_be, read_u16_be, read_u32_be
from mypy_extensions import i64


class Scanner:
    """Takes headers of any width. Raises `ValueError` at a wrong type, `IndexError` at the end."""

    def __init__(self) -> None:
        self._data = b""
        self._at: i64 = 0

    def start(self, data: bytes, at: i64) -> None:
        self._data = data
        self._at = at

    def finish(self) -> None:
        if self._at != len(self._data):
            raise ValueError("the messages do not end where the frame does")

    def array(self) -> i64:
        """How many values it has."""
        kind = self._unsigned(1)
        if 0x90 <= kind <= 0x9F:
            return kind - 0x90
        if 0xDC <= kind <= 0xDD:
            return self._unsigned(2 << (kind - 0xDC))
        raise ValueError("an array was expected")

    def whole_number(self) -> i64:
        kind = self._unsigned(1)
        if kind < 0x80:
            return kind
        if 0xCC <= kind <= 0xD3:
            width: i64 = 1 << (kind & 3)
            is_negative = kind >= 0xCF and self._data[self._at] >= 0x80
            if not is_negative:  # Nor, if it is unsigned, beyond an i64.
                return self._unsigned(width)
        raise ValueError("a whole number was expected")

    def initial(self) -> i64:
        """The first byte of a string, or 0 if it is empty."""
        length = self._string_length()
        initial = i64(self._data[self._at]) if length else 0
        self._at += length
        return initial

    def string(self) -> bytes:
        length = self._string_length()
        self._at += length
        return self._data[self._at - length : self._at]

    def skip(self, count: i64) -> None:
        """Pass so many values, with all that they hold."""
        if count < 0:
            raise ValueError("a message has too few fields")
        data, at = self._data, self._at
        while count:
            kind = i64(data[at])
            at += 1
            count -= 1
            if kind < 0x80 or kind == 0xC0:
                continue
            if 0xA0 <= kind <= 0xBF:  # A short string.
                at += kind - 0xA0
            elif 0xCC <= kind <= 0xD3:  # An integer.
                at += 1 << (kind & 3)
            else:
                self._at = at
                count += self._skip_rare(kind)
                at = self._at
        self._at = at

    def _string_length(self) -> i64:
        kind = self._unsigned(1)
        if 0xA0 <= kind <= 0xBF:
            return kind - 0xA0
        if 0xD9 <= kind <= 0xDB:
            return self._unsigned(1 << (kind - 0xD9))
        raise ValueError("a string was expected")

    def _skip_rare(self, kind: i64) -> i64:
        """Returns how many values it holds, which are still to be passed."""
        if kind <= 0x8F:
            return 2 * (kind - 0x80)
        if kind <= 0x9F:
            return kind - 0x90
        if 0xDC <= kind <= 0xDD:
            return self._unsigned(2 << (kind - 0xDC))
        if 0xDE <= kind <= 0xDF:
            return 2 * self._unsigned(2 << (kind - 0xDE))
        length: i64 = 0
        if 0xD9 <= kind <= 0xDB:  # A long string.
            length = self._unsigned(1 << (kind - 0xD9))
        elif 0xC4 <= kind <= 0xC6:  # Bytes.
            length = self._unsigned(1 << (kind - 0xC4))
        elif 0xCA <= kind <= 0xCB:  # A float.
            length = 4 << (kind - 0xCA)
        elif kind < 0xE0 and kind != 0xC2 and kind != 0xC3:  # Nor a small negative or a boolean.
            raise ValueError("the protocol has no such type")
        self._at += length
        return 0

    def _unsigned(self, width: i64) -> i64:
        at = self._at
        self._at = at + width
        if width == 1:
            return i64(self._data[at])
        if width == 2:
            return i64(read_u16_be(self._data, at))
        if width == 4:
            return i64(read_u32_be(self._data, at))
        return read_i64_be(self._data, at)


def first_tag(body: bytes) -> i64:
    """The tag of a frame's first message, or 0 if it has none."""
    scanner = Scanner()
    scanner.start(body, 0)
    try:
        return scanner.whole_number() if scanner.array() and scanner.array() else 0
    except (IndexError, ValueError):
        return 0
