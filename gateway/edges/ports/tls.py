"""The certificate that serves every port, in a form that an edge's process can be handed."""

import getpass
import os
import ssl
import sys
from contextlib import ExitStack, suppress
from typing import Final

from msgspec import Struct

_MAX_FILE_BYTES: Final = 2**20
_OWN_FILES: Final = b"/proc/self/fd"


class Certificate(Struct):
    """On Linux its files are read once, so they may be pipes, or be changed or removed later."""

    file: bytes
    key_file: bytes | None
    passphrase: str | None = None
    contents: dict[bytes, bytes] = {}  # By file.

    def load(self) -> ssl.SSLContext:
        """Raises `OSError`. A key's passphrase is asked for once, and kept for the edges."""
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        with ExitStack() as copies:
            file = self._copy(self.file, copies)
            key_file = None if self.key_file is None else self._copy(self.key_file, copies)
            context.load_cert_chain(file, key_file, self._ask_passphrase)
        return context

    def _copy(self, file: bytes, copies: ExitStack) -> bytes:
        """The path of a copy in memory, since `ssl` reads only files. Failing that, the file's."""
        if (descriptor := _memory_file()) is None:
            return file
        copies.callback(os.close, descriptor)
        if file not in self.contents:
            with open(file, "rb") as original:
                self.contents[file] = original.read(_MAX_FILE_BYTES)
        os.write(descriptor, self.contents[file])
        return b"%b/%d" % (_OWN_FILES, descriptor)

    def _ask_passphrase(self) -> str:
        if self.passphrase is None:
            try:
                self.passphrase = getpass.getpass("The passphrase of the TLS key: ")
            except EOFError:
                raise OSError("the key needs a passphrase, and there is no terminal") from None
        return self.passphrase


def _memory_file() -> int | None:
    if sys.platform == "linux" and os.path.isdir(_OWN_FILES):
        with suppress(OSError, AttributeError):
            return os.memfd_create("tls")
    return None
