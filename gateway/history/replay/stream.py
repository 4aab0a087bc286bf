"""The journal on NATS, as a source for history."""

from gateway.history.messages import STEP_BYTES, ServiceError
from gateway.history.replay.sources import MACHINE
from gateway.journal.errors import JournalError
from gateway.journal.jetstream.following.follower import Follower
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.snapshots.snapshot_store import BadSnapshot, SnapshotStore
from gateway.journal.jetstream.snapshots.starts import Starts
from gateway.journal.jetstream.transport.client import NatsClient
from gateway.journal.jetstream.transport.failures import OutOfSync, Unavailable
from gateway.venue.venue import Venue


class StreamSource:
    def __init__(self, url: str) -> None:
        self._url = url
        self._client: NatsClient | None = None
        self._follower: Follower | None = None

    async def starts(self) -> list[int]:
        try:
            if self._client is None:
                self._client = NatsClient(Location(self._url))
                await self._client.open(create=False)
            first = (await self._client.state()).first_seq
            store, records, moved = SnapshotStore(self._client), [], False
            for record in await store.records():
                try:
                    if (stored := await store.info(record)) is None:
                        continue
                    moved |= stored.sequence == 0  # It began in a directory.
                    if stored.sequence + 1 >= first:
                        records.append(record)
                except BadSnapshot:
                    records.append(record)  # `open` says what is wrong with it.
        except (OutOfSync, JournalError) as error:
            raise ServiceError(str(error)) from None
        return [0] * (first <= 1 and not moved) + records

    async def open(self, start: int) -> Venue:
        assert self._client is not None
        if self._follower is not None:
            await self._follower.consumer.close()
        venue, sequence = MACHINE.initial(), 0
        if start:
            starts = Starts(self._client, MACHINE)
            try:
                found = await starts.read(start)
            except OutOfSync as error:
                raise ServiceError(str(error)) from None
            if found is None:
                raise JournalError(f"{starts.store.describe(start)} has been pruned")
            venue, sequence = starts.restore(*found)
        self._follower = Follower(self._client, MACHINE, sequence, venue)
        return venue

    async def read(self, after: int, committed: int) -> list[bytes]:
        assert self._follower is not None
        records: list[bytes] = []
        size = 0
        while after + len(records) < committed and size < STEP_BYTES:
            try:
                record = await self._follower.next()
            except Unavailable:
                break
            except OutOfSync as error:
                raise JournalError(str(error)) from None
            if record is None:
                break
            records.append(record)
            size += len(record)
        return records
