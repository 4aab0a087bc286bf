"""Snapshots in the object store, and trimming the stream behind them."""

import io
from typing import TYPE_CHECKING, NamedTuple

from nats.js import api
from nats.js.errors import DigestMismatchError, NotFoundError

from gateway.journal.errors import JournalError
from gateway.journal.file.directory import KEPT_SNAPSHOTS, room_bytes, snapshot_name
from gateway.journal.jetstream import bookmarks
from gateway.journal.jetstream.client import NatsClient

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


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
        client = self._client
        with client.nats_errors():
            if (await client.call(client.objects.status())).stream_info.state.messages == 0:
                return []
            try:
                infos = await client.call(client.objects.list(ignore_deletes=True))
            except NotFoundError:
                return []
        return sorted(
            SnapshotInfo(int(i.name[:16]), int(i.description or 0), i.size or 0) for i in infos
        )

    async def get(self, snapshot: SnapshotInfo) -> bytes:
        buffer = io.BytesIO()
        await self._download(snapshot, buffer)
        return buffer.getvalue()

    async def put(self, record: int, sequence: int, data: bytes) -> None:
        """Returns once it has been read back."""
        client, source = self._client, io.BytesIO(data)
        snapshot = SnapshotInfo(record, sequence, len(data))
        meta = api.ObjectMeta(name=snapshot.name, description=str(sequence))
        with client.nats_errors():
            await client.call(client.objects.put(snapshot.name, source, meta), source.tell)
        try:
            await self._download(snapshot, _Counter())
        except JournalError:
            await self._remove(snapshot)
            raise

    async def prune(self, retain_bytes: int) -> None:
        """As in a directory: while all is too large, drop what precedes the oldest kept snapshot.

        That one is read first, since whoever stored it may have died before checking it.
        """
        kept, read = await self.list(), await bookmarks.slowest(self._client)
        while len(kept) >= KEPT_SNAPSHOTS:
            state = await self._client.state()
            start = kept[0] if state.first_seq <= kept[0].sequence else kept[1]
            room = room_bytes(retain_bytes, read, start.record)
            if state.bytes + sum(each.size_bytes for each in kept) <= room:
                return
            if state.first_seq <= kept[0].sequence:
                await self._download(kept[0], _Counter())
                await self._client.trim(kept[0].sequence)
            elif len(kept) > KEPT_SNAPSHOTS:
                await self._remove(kept.pop(0))
            else:
                return

    async def _download(self, snapshot: SnapshotInfo, into: io.BufferedIOBase) -> None:
        """nats-py checks the SHA-256. Without `writeinto` it would take quadratic time."""
        client = self._client
        with client.nats_errors():
            try:
                await client.call(client.objects.get(snapshot.name, writeinto=into), into.tell)
            except DigestMismatchError:
                raise JournalError(f"{snapshot.name} at {client.location} is damaged") from None

    async def _remove(self, snapshot: SnapshotInfo) -> None:
        with self._client.nats_errors():
            await self._client.call(self._client.objects.delete(snapshot.name))


class _Counter(io.BufferedIOBase):
    """A file that keeps only its length."""

    _size_bytes = 0

    def write(self, data: "ReadableBuffer", /) -> int:
        size_bytes = memoryview(data).nbytes
        self._size_bytes += size_bytes
        return size_bytes

    def tell(self) -> int:
        return self._size_bytes
