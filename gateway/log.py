"""The one log of a `tickgate` command, to which its edges' processes write too."""

import logging


def log_to_stderr() -> None:
    logging.basicConfig(format="tickgate: %(message)s", level=logging.WARNING)
