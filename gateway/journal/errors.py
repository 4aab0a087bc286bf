"""How the journal fails."""


class JournalError(Exception):
    """The journal cannot be read or written, so the gateway must not go on."""
