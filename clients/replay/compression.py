"""Opens a file once, as a stream, and tells its compression by its first bytes."""

import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final

from protocol.text import TextError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_OPENING_BYTES: Final = 512
_MAX_LAYERS: Final = 3
_COMPRESSIONS: Final[dict[str, tuple[bytes, Callable[[Any], Any]]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", zstd.open),
}


class InputFile:
    """`stream` gives the file's bytes uncompressed, and `opening` shows the first of them."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("rb")
        self._size = os.fstat(self._file.fileno()).st_size
        try:
            layer = _Layer(self._file, "")
            for _ in range(_MAX_LAYERS):
                for name, (mark, unpack) in _COMPRESSIONS.items():
                    if re.match(mark, layer.opening):
                        layer = _Layer(unpack(io.BufferedReader(layer)), name)
                        break
        except BaseException:
            self.close()
            raise
        self.opening = layer.opening
        self.stream = io.BufferedReader(layer, 2**16)

    def share_read(self) -> float:
        """Always 0 for a pipe, whose length nobody knows."""
        return self._file.tell() / self._size if self._size and self._file.seekable() else 0

    def close(self) -> None:
        self._file.close()


class _Layer(io.RawIOBase):
    """Looks ahead without seeking, and reports damage as a mistake in the file."""

    def __init__(self, inner: io.BufferedIOBase, compression: str) -> None:
        self._inner = inner
        self._compression = compression
        self.opening = self._unread = self._take(inner.read, _OPENING_BYTES)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = len(buffer)
        data = self._unread[:size] or self._take(self._inner.read1, size)
        self._unread = self._unread[size:]
        buffer[: len(data)] = data
        return len(data)

    def _take(self, read: Callable[[int], bytes], size: int) -> bytes:
        try:
            return read(size)
        except EOFError:
            raise TextError(f"the {self._compression} data is cut short") from None
        except (gzip.BadGzipFile, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
            raise TextError(f"the {self._compression} data is damaged: {error}") from None
