"""Storing snapshots and pruning behind them, so that the stream always has room for a record."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, Final

from gateway.journal.base import State, StateMachine
from gateway.journal.errors import JournalError, SnapshotRefused
from gateway.journal.file.disk import Disk, disk_errors, write_atomically
from gateway.journal.jetstream.platform import Platform
from gateway.journal.jetstream.snapshots.snapshot_store import BadSnapshot, SnapshotStore
from gateway.journal.jetstream.transport.client import PATIENCE_S, NatsClient
from gateway.journal.jetstream.transport.connection import RETRY_S
from gateway.journal.jetstream.transport.failures import Declined, Full, Unavailable
from gateway.journal.jetstream.trimming import room
from gateway.journal.jetstream.trimming.pruning import Pruner

_SCRATCH: Final = "upload"

log = logging.getLogger(__name__)


class Keeper:
    machine: StateMachine[Any]

    def __init__(
        self, client: NatsClient, disk: Disk, retain_bytes: int, platform: Platform
    ) -> None:
        self.is_storing = False
        self._client = client
        self._disk = disk
        self._retain_bytes = retain_bytes
        self._platform = platform
        self._step = room.Step()
        self._size_bytes = self._messages = 0  # Appended since the last snapshot.
        self._is_urgent = False
        self._has_pruned = False  # Behind the last snapshot.

    @property
    def is_due(self) -> bool:
        """Whether NATS's limits call for a snapshot."""
        size_bytes, messages = self._step
        return self._is_urgent or self._size_bytes > size_bytes or self._messages > messages

    async def measure(self) -> None:
        """Before leading."""
        self._step = (await room.measure(self._client)).step
        self._size_bytes = self._messages = 0

    def count(self, record: bytes) -> None:
        self._size_bytes += len(record) + room.MESSAGE_OVERHEAD_BYTES
        self._messages += 1

    def store(self, state: State, sequence: int, goes_on: Callable[[], bool]) -> Awaitable[None]:
        """Start storing the state as it is now. While NATS is away, try for as long as `goes_on`.

        Raises `SnapshotRefused` if NATS works but will not take it, so that trading can go on.
        """
        self.is_storing, self._is_urgent, self._size_bytes, self._messages = True, False, 0, 0
        written = self._platform.background(
            lambda: write_atomically(self._disk, _SCRATCH, self._checked_dump(state))
        )
        return self._store(written, state.number, sequence, goes_on)

    async def store_last(self, state: State, sequence: int) -> None:
        """At a stop, when nothing else needs the event loop."""
        try:
            data = self._checked_dump(state)
            await SnapshotStore(self._client).put(state.number, sequence, data, self._are_alike)
        except (Declined, BadSnapshot) as error:
            log.warning("the last snapshot was not stored: %s", error)

    async def squeeze(self) -> bool:
        """For when NATS is full. Says whether that made room."""
        has_freed = False

        async def job(client: NatsClient) -> None:
            nonlocal has_freed
            has_freed = await self._pruner(client).squeeze()

        try:
            await self._aside(job)
        except Unavailable as error:
            log.warning("the journal cannot be trimmed: %s", error)
        if has_freed:
            log.warning("%s was full, so its oldest records were trimmed", self._client.location)
            self._is_urgent = True  # There may be only one snapshot left, or none.
        return has_freed

    async def make_room(self, state: State, sequence: int) -> bool:
        """Like `squeeze`, for a gateway whose state is all in the stream and can be stored."""
        if state.number:
            with suppress(Unavailable, SnapshotRefused):
                await self.store(state, sequence, lambda: False)
                if self._has_pruned:
                    return True
        return await self.squeeze()

    def _checked_dump(self, state: State) -> bytes:
        """The stream is trimmed behind snapshots, so each must first prove that it restores."""
        machine = self.machine
        data = machine.dump(state)
        if machine.state_hash(machine.restore(data, "the snapshot")) != machine.state_hash(state):
            raise JournalError(f"the snapshot of record {state.number} restores another venue")
        return data

    def _are_alike(self, stored: bytes, own: bytes) -> bool:
        """Two gateways' snapshots of one state can differ in the reports kept for resending."""

        def state_hash(data: bytes) -> str:
            return self.machine.state_hash(self.machine.restore(data, "the snapshot"))

        with suppress(JournalError):
            return stored == own or state_hash(stored) == state_hash(own)
        return False

    async def _store(
        self, written: Awaitable[None], record: int, sequence: int, goes_on: Callable[[], bool]
    ) -> None:
        now_s = asyncio.get_running_loop().time
        try:
            with disk_errors(self._disk, "write a snapshot"):
                await written
                deadline_s = now_s() + 2 * PATIENCE_S
                try:
                    while True:
                        try:
                            return await self._aside(lambda it: self._upload(it, record, sequence))
                        except Unavailable as error:
                            if isinstance(error, Declined) or not goes_on() or now_s() > deadline_s:
                                raise
                            await asyncio.sleep(RETRY_S)
                finally:
                    self._disk.remove(_SCRATCH)
        except (Declined, BadSnapshot) as error:
            log.warning("the snapshot of record %d was not stored: %s", record, error)
            raise SnapshotRefused("no_journal", f"the snapshot was not stored: {error}") from None
        finally:
            self.is_storing = False

    async def _upload(self, client: NatsClient, record: int, sequence: int) -> None:
        store, pruner, data = SnapshotStore(client), self._pruner(client), self._disk.read(_SCRATCH)
        while True:
            try:
                await store.put(record, sequence, data, self._are_alike)
                break
            except Full:
                if not await pruner.squeeze():
                    raise
        self._has_pruned = False
        try:
            before = await client.state()
            found = await pruner.prune(record, self._retain_bytes)
            self._step = found.step
            self._has_pruned = (
                found.journal.state.first_seq > before.first_seq and not found.is_tight
            )
        except Declined as error:
            log.warning("the journal cannot be trimmed: %s", error)

    def _pruner(self, client: NatsClient) -> Pruner:
        return Pruner(client, self.machine, self._platform.background)

    async def _aside(self, job: Callable[[NatsClient], Awaitable[None]]) -> None:
        """With a connection of its own, so that no append waits behind a snapshot's bytes."""
        is_turned_away = False

        async def connected() -> None:
            nonlocal is_turned_away
            client = NatsClient(self._client.location, self._platform.connection())
            try:
                try:
                    await client.open_beside(self._client)
                except Declined:
                    is_turned_away = True
                else:
                    await job(client)
            finally:
                await client.close()

        await self._platform.offload(connected)
        if is_turned_away:  # Most likely by max_connections.
            await job(self._client)
