"""How the journal fails."""

from protocol.codes import RefusalCode


class JournalError(Exception):
    """The journal cannot be read or written, so the gateway must not go on."""


class SnapshotRefused(Exception):
    """This journal cannot store the snapshot that was asked for. It goes on working."""

    def __init__(self, code: RefusalCode, text: str) -> None:
        super().__init__(text)
        self.code: RefusalCode = code
