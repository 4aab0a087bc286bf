"""Why an edge could not do what it was asked."""

import logging
from typing import Final

from protocol.replies import Goodbye

LOST: Final = Goodbye("unavailable", "the venue did not answer: a command may or may not have run")

log = logging.getLogger(__name__)


class EdgeError(Exception):
    """A rejection, a refusal or the end of a connection, with its code from `protocol.codes`."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(text)
        self.code = code
        self.text = text


def failure(doing: str, error: BaseException | None) -> EdgeError:
    """Log a fault of the edge's own, such as a lack of memory, and give what its client is told."""
    log.error("%s failed", doing, exc_info=error)
    return EdgeError("internal", "the gateway failed to answer this: see its log")
