"""Snapshots in the object store, and trimming the stream behind them."""

from typing import NamedTuple

from nats.js import api
from nats.js.errors import NotFoundError

from gateway.journal.errors import JournalError
from gateway.journal.file.directory import KEPT_SNAPSHOTS, snapshot_name
from gateway.journal.jetstream.client import NatsClient


class SnapshotInfo(NamedTuple):
    record: int
    sequence: int  # Of the last message that it covers.
    size_bytes: int

    @property
    def name(self) -> str:
        return snapshot_name(self.record)


class SnapshotStore:
    def __init__(self, client: NatsClient) -> None:
        self._client = client

    async def list(self) -> list[SnapshotInfo]:
        """Oldest first."""
        with self._client.nats_errors():
            if (await self._client.objects.status()).stream_info.state.messages == 0:
                return []
            try:
                infos = await self._client.objects.list(ignore_deletes=True)
            except NotFoundError:
                return []
        return sorted(
            SnapshotInfo(int(i.name[:16]), int(i.description or 0), i.size or 0) for i in infos
        )

    async def get(self, stored: SnapshotInfo) -> bytes:
        with self._client.nats_errors():
            return (await self._client.objects.get(stored.name)).data or b""

    async def put(self, record: int, sequence: int, data: bytes) -> None:
        """Returns once it has been read back."""
        stored = SnapshotInfo(record, sequence, len(data))
        with self._client.nats_errors():
            meta = api.ObjectMeta(name=stored.name, description=str(sequence))
            await self._client.objects.put(stored.name, data, meta)
        if await self.get(stored) != data:
            await self.remove(stored)
            raise JournalError(f"NATS gave {stored.name} back changed")

    async def remove(self, stored: SnapshotInfo) -> None:
        with self._client.nats_errors():
            await self._client.objects.delete(stored.name)

    async def prune(self, retain_bytes: int) -> None:
        """As in a directory: while all is too large, drop what precedes the oldest kept snapshot.

        That one is read first, since whoever stored it may have died before checking it.
        """
        stored = await self.list()
        while len(stored) >= KEPT_SNAPSHOTS:
            state = await self._client.state()
            if state.bytes + sum(each.size_bytes for each in stored) <= retain_bytes:
                return
            if state.first_seq <= stored[0].sequence:
                await self.get(stored[0])
                await self._client.trim(stored[0].sequence)
            elif len(stored) > KEPT_SNAPSHOTS:
                await self.remove(stored.pop(0))
            else:
                return
