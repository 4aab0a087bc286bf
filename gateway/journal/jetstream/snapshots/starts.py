"""Where a replay of the stream can start: at a sound snapshot, or at the first record."""

import logging
from contextlib import aclosing, suppress
from typing import Generic, NamedTuple

from gateway.journal.base import S, StateMachine
from gateway.journal.envelope import NewerFormat
from gateway.journal.errors import JournalError
from gateway.journal.jetstream.following.follower import Follower
from gateway.journal.jetstream.snapshots.snapshot_store import (
    BadSnapshot,
    SnapshotInfo,
    SnapshotStore,
)
from gateway.journal.jetstream.transport.client import NatsClient
from gateway.journal.jetstream.transport.failures import Denied, OutOfSync, Unavailable

log = logging.getLogger(__name__)


class Stranded(BadSnapshot):
    """The records that follow a snapshot are gone."""

    def __init__(self, record: int, text: str) -> None:
        super().__init__(text)
        self.record = record


class Start(NamedTuple, Generic[S]):
    state: S
    sequence: int  # Of the last message that the state covers.


class Starts(Generic[S]):
    def __init__(self, client: NatsClient, machine: StateMachine[S]) -> None:
        self.store = SnapshotStore(client)
        self._client = client
        self._machine = machine

    async def newest(self) -> Start[S]:
        """As in a directory, a damaged snapshot is passed over if something can stand in for it."""
        damage: list[BadSnapshot] = []
        start = None
        for record in reversed(await self.store.records()):
            try:
                if (found := await self.read(record)) is not None:
                    start = self.restore(*found)
                    break
            except BadSnapshot as error:
                damage.append(error)
        if start is None:
            is_trimmed = (await self._client.state()).first_seq > 1
            if is_trimmed or (damage and not await self.has_first_record()):
                raise self.nothing_sound(damage)
            start = Start(self._machine.initial(), 0)
        for each in damage:
            log.warning("%s; replaying the journal instead", each)
        return start

    async def read(self, record: int) -> tuple[SnapshotInfo, bytes] | None:
        """A snapshot that the stream goes on from, or None if it has been deleted."""
        if (snapshot := await self.store.info(record)) is None:
            return None
        await self._check_position(snapshot)
        return snapshot, await self.store.get(snapshot)

    def restore(self, snapshot: SnapshotInfo, data: bytes) -> Start[S]:
        try:
            state = self._machine.restore(data, self.store.describe(snapshot.record))
        except NewerFormat:
            raise
        except JournalError as error:
            raise BadSnapshot(str(error)) from None
        if state.number != snapshot.record:
            raise self.store.damaged(snapshot.record, f"it holds record {state.number}")
        return Start(state, snapshot.sequence)

    async def has_first_record(self) -> bool:
        """A stream that is not trimmed may still lack it, if the venue began in a directory."""
        follower = Follower(self._client, self._machine, 0, self._machine.initial())
        try:
            async with aclosing(follower.catch_up()) as records:
                return await anext(records, None) is not None
        except Unavailable:
            raise
        except OutOfSync:
            return False
        finally:
            await follower.consumer.close()

    def nothing_sound(self, damage: list[BadSnapshot]) -> OutOfSync:
        """It is worth another look, since a leader may have pruned what was being read."""
        causes = "; ".join(map(str, damage[:3])) or f"{self._client.location} has no snapshot"
        return OutOfSync(f"{causes}, and the stream lacks the earlier records: restore a backup")

    async def _check_position(self, snapshot: SnapshotInfo) -> None:
        """No checksum covers the sequence, and one that is too high would skip records."""
        sequence, number = snapshot.sequence, None
        with suppress(Denied):  # A user who only reads need not have this permission.
            message = await self._client.message(sequence) if sequence else None
            number = 0
            if message is not None and message.data:
                with suppress(JournalError):
                    number = self._machine.header(message.data).number
        state = await self._client.state()
        if sequence + 1 < state.first_seq:
            text = f"is followed by message {sequence + 1}, which the stream has lost"
            raise Stranded(snapshot.record, f"{self.store.describe(snapshot.record)} {text}")
        is_kept = sequence >= max(state.first_seq, 1)
        if sequence > state.last_seq or (is_kept and number not in (None, snapshot.record)):
            cause = f"it names message {sequence}, which is not its record"
            raise self.store.damaged(snapshot.record, cause)
