"""The `Journal` on a stream. It follows until it wins a claim, and appends from then on.

The lease is the journal itself: a leader with nothing to say appends empty records, and whoever
has seen none for `lease_s`, or has seen the leader die, may claim. Time only elects. What keeps it
safe is the append's fence.
"""

import asyncio
import logging
import secrets
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Final

from gateway.journal import envelope
from gateway.journal.base import S, State, StateMachine
from gateway.journal.errors import JournalError, SnapshotRefused
from gateway.journal.file.disk import Disk, disk_errors
from gateway.journal.jetstream import fitness, migration
from gateway.journal.jetstream.following.death_watch import DeathWatch
from gateway.journal.jetstream.following.follower import FORMAT, KIND, LEADER, PROCESS, Follower
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.platform import Platform
from gateway.journal.jetstream.snapshots.snapshot_store import SnapshotStore
from gateway.journal.jetstream.snapshots.starts import Starts
from gateway.journal.jetstream.transport.client import PATIENCE_S, NatsClient
from gateway.journal.jetstream.transport.connection import RETRY_S
from gateway.journal.jetstream.transport.failures import Fenced, Full, OutOfSync, Unavailable
from gateway.journal.jetstream.trimming import bookmarks
from gateway.journal.jetstream.trimming.keeper import Keeper

_RENEWALS_PER_LEASE: Final = 4
_ROOM_PAUSE_S: Final = 5.0  # Before a follower tries again to make room, if its last try failed.

log = logging.getLogger(__name__)


class JetStreamJournal:
    follower: Follower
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
        self.may_lead = True
        self.stopping = False  # A snapshot that NATS does not take is then not tried again.
        self.problem = ""  # Why the append in hand has not got through.
        self.claim_problem = ""  # Why NATS did not take the last claim.
        self.lease_s = lease_s
        self._platform = platform or Platform()
        self._client = NatsClient(Location(url), self._platform.connection())
        self._keeper = Keeper(self._client, disk, retain_bytes, self._platform)
        self._disk = disk
        self._snapshot_commands = snapshot_commands
        self._is_full = False
        self._room_due_s = 0.0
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
        self.leads, self.problem, self._keeper.machine = False, "", machine
        state, sequence = machine.initial(), 0
        if not self._opened:
            with disk_errors(self._disk, "open the directory"):
                self._disk.lock()
            await self._client.open(create=True)
            self.follower = Follower(self._client, machine, sequence, state)
            self._opened = True
        if self._client.is_closed:
            raise JournalError(self._client.complaints.closing())
        if self.may_lead and PROCESS not in self._headers:
            await fitness.check_may_lead(self._client)
            process = secrets.token_hex(6)
            self._headers[PROCESS] = process if await self._client.be_present(process) else ""
        await self.follower.consumer.close()
        await migration.move_local_venue(self._disk, self._client, machine)
        state, sequence = await Starts(self._client, machine).newest()
        self._state, self._snapshot_cost = state, state.replay_cost()
        self.follower = Follower(self._client, machine, sequence, state)
        async for record in self.follower.catch_up():
            machine.apply(state, record)
        if self._is_full and self.follower.leader == self._headers.get(LEADER):
            self.follower.note_departure()  # This gateway's own lease need not run out.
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
        if self._is_full:
            await self._make_room()
        try:
            await self._keeper.measure()
            await self._client.append(self._sequence, b"", self._identify("claim"))
        except Fenced:
            self._is_full, self.claim_problem = False, ""
            return False
        except Unavailable as error:
            self._is_full = isinstance(error, Full)
            if (cause := await self._client.cause_of(error)) != self.claim_problem:
                log.warning("cannot take the lead: %s", cause)
            self.claim_problem = cause
            return False
        self._sequence += 1
        self._is_full, self.claim_problem = False, ""
        if self._state.number == 0 and await SnapshotStore(self._client).records():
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
        try:
            await self._append(record, headers)
        except OutOfSync as error:
            self.leads, self._is_full = False, isinstance(error, Full)
            raise
        self._sequence += 1
        self._keeper.count(record)
        self._report("")

    def snapshot(self, state: State, asked: bool) -> Awaitable[None] | None:
        if not self.leads:
            if asked:
                raise SnapshotRefused("not_leader", "only the leader stores snapshots")
            return None
        is_due = state.replay_cost() - self._snapshot_cost >= self._snapshot_commands
        if not (asked or is_due or self._keeper.is_due):
            return None
        self._snapshot_cost = state.replay_cost()
        return self._keeper.store(state, self._sequence, lambda: self.leads and not self.stopping)

    async def close(self, state: State | None) -> None:
        """A leader resigns first, so that a follower waits for neither lease nor snapshot."""
        try:
            if state is not None and self.leads:
                self._headers[LEADER] = ""
                with suppress(OutOfSync):  # The stream already holds every record.
                    await self._client.append(self._sequence, b"", self._identify("resign"))
                    await self._keeper.store_last(state, self._sequence)
        finally:
            self.leads = False
            if self._bookmark is not None:
                self._bookmark.cancel()
            await self._client.close()
            self._disk.unlock()

    def _identify(self, what: str) -> dict[str, str]:
        return self._headers | {"Nats-Msg-Id": f"{self._writer}-{what}"}

    async def _append(self, record: bytes, headers: dict[str, str]) -> None:
        now_s = asyncio.get_running_loop().time
        deadline_s, last_error = now_s() + PATIENCE_S, ""
        while True:
            was_storing = self._keeper.is_storing  # Its pruning may yet make room.
            try:
                return await self._client.append(self._sequence, record, headers)
            except Unavailable as error:
                if str(error) != last_error:
                    last_error = str(error)
                    self._report(await self._client.cause_of(error))
                if now_s() > deadline_s or self._client.is_closed:
                    raise type(error)(self.problem) from None
                # The state is ahead of the stream, so only a rebuilt one can be a new snapshot.
                if isinstance(error, Full) and not (was_storing or await self._keeper.squeeze()):
                    raise
            await asyncio.sleep(RETRY_S)

    async def _make_room(self) -> None:
        """A full stream takes no claim. So a follower stores what it has, and trims behind that."""
        now_s = asyncio.get_running_loop().time
        if now_s() < self._room_due_s:
            return
        if not await self._keeper.make_room(self._state, self.follower.record_sequence):
            self._room_due_s = now_s() + _ROOM_PAUSE_S

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s", f"trading has stopped: {problem}" if problem else "trading goes on")
        self.problem = problem
