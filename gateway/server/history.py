"""Which history a gateway keeps, and how that hears of the journal's records."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from gateway.history.backlog import Backlog
from gateway.history.history import History
from gateway.history.messages import Settings
from gateway.history.runners import InlineRunner, ProcessRunner
from gateway.journal.base import Journal, S, State, StateMachine
from gateway.journal.file.files import FileJournal
from gateway.server.config import Config

MEMORY_ORDERS, MEMORY_TRADES = 200_000, 100_000  # About 70 MB in all.
STORED_ORDERS, STORED_TRADES = 10_000_000, 5_000_000  # About 3.5 GB.


def history_for(config: Config, clock: Callable[[], int], own_process: bool) -> History | None:
    """Without a process of its own it is in memory, and begins with this run of the gateway."""
    history, journal = config.history, config.journal
    if not history.enabled:
        return None
    stored = own_process and not journal.memory
    settings = Settings(
        history.orders or (STORED_ORDERS if stored else MEMORY_ORDERS),
        history.trades or (STORED_TRADES if stored else MEMORY_TRADES),
        str(Path(journal.data).absolute()) if stored else "",
        journal.url if stored else "",
    )
    runner = ProcessRunner(settings) if own_process else InlineRunner(settings)
    return History(runner, None if stored else Backlog(), clock, history.wait_s)


class FollowedJournal:
    """A journal that tells history of each record, once that is safe."""

    def __init__(self, journal: Journal, history: History) -> None:
        self._journal = journal
        self._history = history
        if isinstance(journal, FileJournal) and history.reads_journal:
            journal.read_so_far = lambda: history.reached

    @property
    def needs_record(self) -> bool:
        return self._journal.needs_record

    def describe(self) -> str:
        return self._journal.describe()

    async def recover(self, machine: StateMachine[S]) -> S:
        return await self._journal.recover(machine)

    async def append(self, record: bytes) -> None:
        await self._journal.append(record)
        self._history.committed(record)

    def snapshot(self, state: State, asked: bool) -> Awaitable[None] | None:
        return self._journal.snapshot(state, asked)

    async def close(self, state: State | None) -> None:
        await self._journal.close(state)
