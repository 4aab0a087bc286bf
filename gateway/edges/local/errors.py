"""Why an edge could not do what it was asked."""

from typing import Final

from protocol.replies import Goodbye

LOST: Final = Goodbye("unavailable", "the venue did not answer: a command may or may not have run")


class EdgeError(Exception):
    """A rejection, a refusal or the end of a connection, with its code from `protocol.codes`."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(text)
        self.code = code
        self.text = text
