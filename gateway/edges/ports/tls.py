"""The certificate that serves every port, in a form that an edge's process can be handed."""

import getpass
import ssl

from msgspec import Struct


class Certificate(Struct):
    file: bytes
    key_file: bytes | None
    passphrase: str | None = None

    def load(self) -> ssl.SSLContext:
        """Raises `OSError`. A key's passphrase is asked for once, and kept for the edges."""
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.load_cert_chain(self.file, self.key_file, self._ask_passphrase)
        return context

    def _ask_passphrase(self) -> str:
        if self.passphrase is None:
            try:
                self.passphrase = getpass.getpass("The passphrase of the TLS key: ")
            except EOFError:
                raise OSError("the key needs a passphrase, and there is no terminal") from None
        return self.passphrase
