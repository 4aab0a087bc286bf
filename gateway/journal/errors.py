"""How the journal fails."""

from protocol.codes import RefusalCode


class JournalError(Exception):
    """The journal cannot be read or written, so the gateway must not go on."""


class SnapshotRefused(Exception):
    """This journal cannot store the snapshot that was asked for. It goes on working."""

    def __init__(self, code: RefusalCode, text: str) -> None:
        super().__init__(text)
        self.code: RefusalCode = code


class Damaged(JournalError):
    """A data directory has lost something that no crash explains."""

    def __init__(self, problem: str) -> None:
        way_on = "restore a backup, or see what `tickgate journal repair` would keep"
        super().__init__(f"{problem}: {way_on}")
        self.problem = problem
