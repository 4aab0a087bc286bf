"""Which history a gateway keeps."""

from collections.abc import Callable
from pathlib import Path

from gateway.history.backlog import Backlog
from gateway.history.history import History
from gateway.history.messages import HistorySettings
from gateway.history.runners import InlineRunner, ProcessRunner
from gateway.server.config import Config

MEMORY_ORDERS, MEMORY_TRADES = 200_000, 100_000  # About 70 MB in all.
STORED_ORDERS, STORED_TRADES = 10_000_000, 5_000_000  # About 3.5 GB.


def history_for(config: Config, clock: Callable[[], int], own_process: bool) -> History | None:
    """Without a process of its own it is in memory, and begins with this run of the gateway."""
    history, journal = config.history, config.journal
    if not history.enabled:
        return None
    stored = own_process and not journal.memory
    settings = HistorySettings(
        history.orders or (STORED_ORDERS if stored else MEMORY_ORDERS),
        history.trades or (STORED_TRADES if stored else MEMORY_TRADES),
        str(Path(journal.data).absolute()) if stored else "",
        journal.url if stored else "",
    )
    runner = ProcessRunner(settings) if own_process else InlineRunner(settings)
    return History(runner, None if stored else Backlog(), clock, history.wait_s)
