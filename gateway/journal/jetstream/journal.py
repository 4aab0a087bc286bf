"""The `Journal` on a stream. It follows until it wins a claim, and appends from then on.

The lease is the journal itself: a leader with nothing to say appends empty records, and whoever
has seen none for `lease_s`, or has seen the leader die, may claim. Time only elects. What keeps it
safe is the append's fence.
"""

import asyncio
import logging
import secrets
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, Final, NamedTuple

from nats.aio.client import Client

from gateway.journal import envelope
from gateway.journal.background import Background, Offload, forked, in_thread
from gateway.journal.base import S, State, StateMachine
from gateway.journal.errors import JournalError, SnapshotRefused
from gateway.journal.file.disk import Disk, disk_errors, write_atomically
from gateway.journal.jetstream import bookmarks, migration
from gateway.journal.jetstream.client import RETRY_S, NatsClient, OutOfSync, Unavailable
from gateway.journal.jetstream.death_watch import DeathWatch, Knock, knock_over_tcp
from gateway.journal.jetstream.follower import FORMAT, KIND, LEADER, PROCESS, Follower
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.snapshot_store import SnapshotStore

PATIENCE_S: Final = 12.0  # For a leader to outlast an election within NATS, which takes up to 9.
_RENEWALS_PER_LEASE: Final = 4
_SCRATCH: Final = "upload"

log = logging.getLogger(__name__)


class Platform(NamedTuple):
    """What a simulation replaces."""

    connection: Callable[[], Client] = Client
    background: Background = forked
    offload: Offload = in_thread
    clock_s: Callable[[], float] = time.time  # Unlike a monotonic clock, it counts a sleep.
    knock: Knock = knock_over_tcp


class JetStreamJournal:
    follower: Follower
    _machine: StateMachine[Any]
    _state: State

    def __init__(
        self,
        url: str,
        disk: Disk,
        lease_s: float,
        snapshot_commands: int,
        retain_bytes: int,
        platform: Platform | None = None,
    ) -> None:
        self.leads = False
        self.stopping = False  # A snapshot that NATS does not take is then not tried again.
        self.problem = ""  # Why the append in hand has not got through.
        self.lease_s = lease_s
        self._platform = platform or Platform()
        self._client = NatsClient(Location(url), self._platform.connection())
        self._snapshots = SnapshotStore(self._client)
        self._disk = disk
        self._snapshot_commands = snapshot_commands
        self._retain_bytes = retain_bytes
        self._snapshot_cost = 0
        self._sequence = 0
        self._headers = {FORMAT: envelope.pack(KIND, 0).hex()}
        self._writer = ""
        self._opened = False
        self._renewed_s = 0.0
        self._bookmark: asyncio.Task[None] | None = None

    @property
    def needs_record(self) -> bool:
        """Once the lease is due for renewal, so a deposed leader cannot even answer a query."""
        elapsed_s = abs(self._platform.clock_s() - self._renewed_s)
        return elapsed_s >= self.lease_s / _RENEWALS_PER_LEASE

    def describe(self) -> str:
        return f"journal on {self._client.location}"

    async def recover(self, machine: StateMachine[S]) -> S:
        """The committed state, as a follower. May be called again after any `OutOfSync`."""
        self.leads, self.problem, self._machine = False, "", machine
        state, sequence = machine.initial(), 0
        if not self._opened:
            with disk_errors(self._disk, "open the directory"):
                self._disk.lock()
            await self._client.open(create=True)
            self.follower = Follower(self._client, machine, sequence, state)
            self._opened = True
        if PROCESS not in self._headers:
            process = secrets.token_hex(6)
            self._headers[PROCESS] = process if await self._client.be_present(process) else ""
        await self.follower.consumer.close()
        await migration.move_local_venue(self._disk, self._client, self._snapshots, machine)
        for newest in (await self._snapshots.list())[-1:]:
            name = f"{newest.name} at {self._client.location}"
            state = machine.restore(await self._snapshots.get(newest), name)
            sequence = newest.sequence
        self._state, self._snapshot_cost = state, state.replay_cost()
        self.follower = Follower(self._client, machine, sequence, state)
        async for record in self.follower.catch_up():
            machine.apply(state, record)
        if state.number == 0:
            migration.refuse_lost_stream(self._disk, self._client)
        return state

    async def watch_leader(self) -> None:
        """Until cancelled, tell the follower whenever a leader's process has ended."""
        await DeathWatch(self._client, self.follower, self._platform.knock).run()

    async def claim(self, address: str) -> bool:
        """Try for the lead with an empty message, so that losing costs this gateway nothing."""
        self._writer, self._sequence = secrets.token_hex(8), self.follower.consumer.sequence
        self._headers[LEADER] = address
        try:
            await self._client.append(self._sequence, b"", self._identify("claim"))
        except OutOfSync:
            return False
        self._sequence += 1
        if self._state.number == 0 and await self._snapshots.list():
            raise OutOfSync("a local venue has been moved onto the stream meanwhile")
        await self.follower.consumer.close()
        self.leads = True
        return True

    def spare_unread(self, read_so_far: Callable[[], int]) -> None:
        """Keep the records that history has yet to read, whichever gateway leads."""
        if self._bookmark is None:
            directory = str(self._disk.path.absolute())
            keeping = bookmarks.keep(self._client, directory, read_so_far)
            self._bookmark = asyncio.create_task(keeping)

    def remember_venue(self) -> None:
        migration.mark(self._disk, self._client)

    async def append(self, record: bytes) -> None:
        """Raises `OutOfSync` once the lead is lost."""
        if not self.leads:
            raise OutOfSync("this gateway does not lead")
        self._renewed_s = self._platform.clock_s()
        headers = self._identify(str(self._state.number))
        now_s = asyncio.get_running_loop().time
        deadline_s = now_s() + PATIENCE_S
        while True:
            try:
                await self._client.append(self._sequence, record, headers)
                break
            except OutOfSync as error:
                if not isinstance(error, Unavailable) or now_s() > deadline_s:
                    self.leads = False
                    raise
                self._report(str(error))
                await asyncio.sleep(RETRY_S)
        self._sequence += 1
        self._report("")

    def snapshot(self, state: State, asked: bool) -> Awaitable[None] | None:
        if not self.leads:
            if asked:
                raise SnapshotRefused("not_leader", "only the leader stores snapshots")
            return None
        if not asked and state.replay_cost() - self._snapshot_cost < self._snapshot_commands:
            return None
        self._snapshot_cost = state.replay_cost()
        written = self._platform.background(
            lambda: write_atomically(self._disk, _SCRATCH, self._checked_dump(state))
        )
        return self._store(written, state.number, self._sequence)

    async def close(self, state: State | None) -> None:
        """A leader resigns first, so that a follower waits for neither lease nor snapshot."""
        try:
            if state is not None and self.leads:
                self._headers[LEADER] = ""
                with suppress(OutOfSync):  # The stream already holds every record.
                    await self._client.append(self._sequence, b"", self._identify("resign"))
                    data = self._checked_dump(state)
                    await self._snapshots.put(state.number, self._sequence, data)
        finally:
            self.leads = False
            if self._bookmark is not None:
                self._bookmark.cancel()
            await self._client.close()
            self._disk.unlock()

    def _identify(self, what: str) -> dict[str, str]:
        return self._headers | {"Nats-Msg-Id": f"{self._writer}-{what}"}

    def _report(self, problem: str) -> None:
        if bool(problem) != bool(self.problem):
            log.warning("%s", f"trading has stopped: {problem}" if problem else "trading goes on")
        self.problem = problem

    def _checked_dump(self, state: State) -> bytes:
        """The stream is trimmed behind snapshots, so each must first prove that it restores."""
        machine = self._machine
        data = machine.dump(state)
        if machine.state_hash(machine.restore(data, "the snapshot")) != machine.state_hash(state):
            raise JournalError(f"the snapshot of record {state.number} restores another venue")
        return data

    async def _store(self, written: Awaitable[None], record: int, sequence: int) -> None:
        with disk_errors(self._disk, "write a snapshot"):
            await written
            now_s = asyncio.get_running_loop().time
            deadline_s = now_s() + 2 * PATIENCE_S
            try:
                while self.leads:
                    try:
                        return await self._platform.offload(lambda: self._upload(record, sequence))
                    except Unavailable:
                        if self.stopping or now_s() > deadline_s:
                            raise
                        await asyncio.sleep(RETRY_S)
                raise OutOfSync("the lead was lost before the snapshot was stored")
            finally:
                self._disk.remove(_SCRATCH)

    async def _upload(self, record: int, sequence: int) -> None:
        """With a connection of its own, so that no append waits behind the snapshot's bytes."""
        client = NatsClient(self._client.location, self._platform.connection())
        try:
            await client.open_snapshots()
            store = SnapshotStore(client)
            await store.put(record, sequence, self._disk.read(_SCRATCH))
            await store.prune(self._retain_bytes)
        finally:
            await client.close()
