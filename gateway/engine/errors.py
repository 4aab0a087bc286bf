"""How the engine says no."""

from protocol.codes import Code


class Refused(Exception):
    """A command or query was refused, before it changed anything."""

    def __init__(self, code: Code, text: str) -> None:
        super().__init__(text)
        self.code: Code = code
        self.text = text


def quote(value: object) -> str:
    """A user's value, short and printable enough to stand in a message."""
    text = repr(value)
    return text if len(text) <= 70 else text[:69] + "…"
