"""The `Journal` on a stream. It follows until it wins a claim, and appends from then on.

The lease is the journal itself: a leader with nothing to say appends empty records, and whoever
has seen none for `lease_s` may claim. Time only elects. What keeps it safe is the append's fence.
"""

import asyncio
import logging
import secrets
import time
from collections.abc import Awaitable
from contextlib import suppress
from typing import Any, Final

from gateway.journal import envelope
from gateway.journal.background import forked
from gateway.journal.base import S, State, StateMachine
from gateway.journal.errors import JournalError
from gateway.journal.file.disk import Disk, write_atomically
from gateway.journal.file.files import disk_errors
from gateway.journal.jetstream import follower, migration
from gateway.journal.jetstream.client import RETRY_S, NatsClient, OutOfSync, Unavailable
from gateway.journal.jetstream.follower import Follower
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.snapshot_store import SnapshotStore

PATIENCE_S: Final = 12.0  # For a leader to outlast an election within NATS, which takes up to 9.
_RENEWALS_PER_LEASE: Final = 4
_SCRATCH: Final = "upload"

log = logging.getLogger(__name__)


class JetStreamJournal:
    def __init__(
        self, url: str, disk: Disk, lease_s: float, snapshot_commands: int, retain_bytes: int
    ) -> None:
        self.follower: Follower
        self.leads = False
        self.problem = ""  # Why the append in hand has not got through.
        self.lease_s = lease_s
        self._client = NatsClient(Location(url))
        self._snapshots = SnapshotStore(self._client)
        self._disk = disk
        self._snapshot_commands = snapshot_commands
        self._retain_bytes = retain_bytes
        self._snapshot_cost = 0
        self._sequence = 0
        self._headers = {follower.FORMAT: envelope.pack(follower.KIND, 0).hex()}
        self._writer = ""
        self._opened = False
        self._machine: StateMachine[Any]
        self._state: State
        self._renewed_s = 0.0

    @property
    def needs_record(self) -> bool:
        """Once the lease is due for renewal, so a deposed leader cannot even answer a query."""
        return abs(time.time() - self._renewed_s) >= self.lease_s / _RENEWALS_PER_LEASE

    def describe(self) -> str:
        return f"journal on {self._client.location}"

    async def recover(self, machine: StateMachine[S]) -> S:
        """The committed state, as a follower. May be called again after any `OutOfSync`."""
        self.leads, self.problem, self._machine = False, "", machine
        if self._opened:
            await self.follower.consumer.close()
        else:
            await self._open()
        state, sequence = machine.initial(), 0
        for stored in (await self._snapshots.list())[-1:]:
            name = f"{stored.name} at {self._client.location}"
            state = machine.restore(await self._snapshots.get(stored), name)
            sequence = stored.sequence
        self._state, self._snapshot_cost = state, state.replay_cost()
        self.follower = Follower(self._client, machine, sequence, state)
        await self.follower.poll()
        known = self.follower.last_sequence
        while self.follower.consumer.sequence < known:
            if (record := await self.follower.next()) is not None:
                machine.apply(state, record)
            elif self.follower.problem:
                raise Unavailable(self.follower.problem)
        if state.number == 0:
            migration.refuse_lost_stream(self._disk, self._client)
        return state

    async def claim(self, address: str) -> bool:
        """Try for the lead with an empty message, so that losing costs this gateway nothing."""
        self._writer, self._sequence = secrets.token_hex(8), self.follower.consumer.sequence
        self._headers[follower.LEADER] = address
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

    def remember_venue(self) -> None:
        migration.mark(self._disk, self._client)

    async def append(self, record: bytes) -> None:
        """Raises `OutOfSync` once the lead is lost."""
        state, started_s = self._state, time.monotonic()
        self._renewed_s = time.time()
        headers = self._identify(str(state.number))
        while True:
            try:
                await self._client.append(self._sequence, record, headers)
                break
            except OutOfSync as error:
                if not isinstance(error, Unavailable) or time.monotonic() - started_s > PATIENCE_S:
                    self.leads = False
                    raise
                self._report(str(error))
                await asyncio.sleep(RETRY_S)
        self._sequence += 1
        self._report("")

    def snapshot(self, state: State, asked: bool) -> Awaitable[None] | None:
        if not self.leads:
            if asked:
                raise self._machine.refusal("not_leader", "only the leader stores snapshots")
            return None
        if not asked and state.replay_cost() - self._snapshot_cost < self._snapshot_commands:
            return None
        self._snapshot_cost = state.replay_cost()
        return self._upload(
            forked(lambda: self._write_checked(state)), state.number, self._sequence
        )

    async def close(self, state: State | None) -> None:
        """A leader resigns, so that a follower need not wait for its lease to run out."""
        try:
            if state is not None and self.leads:
                with suppress(OutOfSync):
                    await self._snapshots.put(
                        state.number, self._sequence, _checked_dump(self._machine, state)
                    )
                    self._headers[follower.LEADER] = ""
                    await self._client.append(self._sequence, b"", self._identify("resign"))
        finally:
            await self._client.close()
            self._disk.unlock()

    async def _open(self) -> None:
        with disk_errors(self._disk, "open the directory"):
            self._disk.lock()
        await self._client.open(create=True)
        await migration.move_local_venue(self._disk, self._client, self._snapshots, self._machine)
        self.follower = Follower(self._client, self._machine, 0, self._machine.initial())
        self._opened = True

    def _identify(self, what: str) -> dict[str, str]:
        return self._headers | {"Nats-Msg-Id": f"{self._writer}-{what}"}

    def _report(self, problem: str) -> None:
        if bool(problem) != bool(self.problem):
            log.warning("%s", f"trading has stopped: {problem}" if problem else "trading goes on")
        self.problem = problem

    def _write_checked(self, state: State) -> None:
        write_atomically(self._disk, _SCRATCH, _checked_dump(self._machine, state))

    async def _upload(self, written: Awaitable[None], record: int, sequence: int) -> None:
        with disk_errors(self._disk, "write a snapshot"):
            await written
            data = await asyncio.to_thread(self._disk.read, _SCRATCH)
            self._disk.remove(_SCRATCH)
        started_s = time.monotonic()
        while self.leads:
            try:
                await self._snapshots.put(record, sequence, data)
                await self._snapshots.prune(self._retain_bytes)
                return
            except Unavailable:
                if time.monotonic() - started_s > 2 * PATIENCE_S:
                    raise
                await asyncio.sleep(RETRY_S)


def _checked_dump(machine: StateMachine[S], state: S) -> bytes:
    """The stream is trimmed behind snapshots, so each must first prove that it restores."""
    data = machine.dump(state)
    if machine.state_hash(machine.restore(data, "the snapshot")) != machine.state_hash(state):
        raise JournalError(f"the snapshot of record {state.number} does not restore the same state")
    return data
