"""How the engine says no."""


class Refused(Exception):
    """A command or query was refused, before it changed anything."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(text)
        self.code = code
        self.text = text


def quote(value: object) -> str:
    """A user's value, short and printable enough to stand in a message."""
    text = repr(value)
    return text if len(text) <= 70 else text[:69] + "…"
