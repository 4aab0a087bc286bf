"""What a journal offers, what it asks of a state machine, and the journal that keeps nothing."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple, Protocol, TypeVar

from gateway.journal.errors import SnapshotRefused


class State(Protocol):
    """What applying the records builds."""

    number: int  # Of the last record applied,
    hash: bytes  # and that record's hash.

    def replay_cost(self) -> int:
        """Grows with the work that a replay would take, in commands."""


S = TypeVar("S", bound=State)


class RecordHeader(NamedTuple):
    number: int
    epoch: int  # How many writers had started, its own included.
    previous_hash: bytes
    hash: bytes


class StateMachine(Protocol[S]):
    """Gives records and snapshots their meaning. Bad bytes raise `JournalError`."""

    def initial(self) -> S: ...

    def apply(self, state: S, record: bytes) -> None: ...

    def header(self, record: bytes) -> RecordHeader: ...

    def dump(self, state: S) -> bytes: ...

    def restore(self, snapshot: bytes, name: str) -> S: ...

    def check(self, snapshot: bytes, name: str) -> None:
        """Test a snapshot's checksum, which costs far less than restoring it."""

    def state_hash(self, state: S) -> str: ...


class Journal(Protocol):
    """Every method may raise `JournalError`, after which only `close(None)` may be called."""

    @property
    def needs_record(self) -> bool:
        """Whether the next batch must be appended even if it changes nothing."""

    def describe(self) -> str:
        """For the start-up line."""

    async def recover(self, machine: StateMachine[S]) -> S:
        """Rebuild the state from what is stored."""

    def spare_unread(self, read_so_far: Callable[[], int]) -> None:
        """Keep the records that history has yet to read, as far as there is room for them."""

    async def append(self, record: bytes) -> None:
        """Return once the record will survive a crash."""

    def snapshot(self, state: State, asked: bool) -> Awaitable[None] | None:
        """Start storing the state as it is now, if that is asked for or due.

        Called between records, and never while the last snapshot is still being stored.
        """

    async def close(self, state: State | None) -> None:
        """A clean stop passes the state, so that the next start has nothing to replay."""


class MemoryJournal:
    needs_record = False

    def describe(self) -> str:
        return "in memory only"

    async def recover(self, machine: StateMachine[S]) -> S:
        return machine.initial()

    def spare_unread(self, read_so_far: Callable[[], int]) -> None:
        pass

    async def append(self, record: bytes) -> None:
        pass

    def snapshot(self, state: State, asked: bool) -> None:
        if asked:
            text = "this venue runs in memory and stores nothing"
            raise SnapshotRefused("no_journal", text)

    async def close(self, state: State | None) -> None:
        pass
