"""Snapshots in the object store. Any part of one may be damaged, its description included."""

import asyncio
import io
import logging
import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Final, NamedTuple

from nats.js import api
from nats.js.errors import BadObjectMetaError, DigestMismatchError, NotFoundError

from gateway.journal.errors import JournalError
from gateway.journal.file.directory import snapshot_name
from gateway.journal.jetstream.transport.client import API, NatsClient
from gateway.journal.jetstream.transport.connection import CALL_S
from gateway.journal.jetstream.transport.failures import Unavailable

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_NAME: Final = re.compile(rb"[0-9]{16}\.snapshot")
_SEQUENCE: Final = re.compile(r"[0-9]{1,18}")
_NUID: Final = re.compile(r"[0-9A-Za-z]+")
_DIGEST: Final = re.compile(r"SHA-256=[0-9A-Za-z_-]{43}=")

log = logging.getLogger(__name__)


class BadSnapshot(JournalError):
    """A start must use another snapshot, or the first record."""


class SnapshotInfo(NamedTuple):
    record: int
    sequence: int  # Of the last message that it covers.
    size_bytes: int
    nuid: str  # The end of its chunks' subject.
    chunks: int

    @property
    def name(self) -> str:
        return snapshot_name(self.record)


class SnapshotStore:
    def __init__(self, client: NatsClient) -> None:
        self._client = client
        self._chunks, self._descriptions = f"{client.store_prefix}C.", f"{client.store_prefix}M."

    def describe(self, record: int) -> str:
        return f"{snapshot_name(record)} at {self._client.location}"

    def damaged(self, record: int, cause: str) -> BadSnapshot:
        return BadSnapshot(f"{self.describe(record)} is damaged: {cause}")

    async def records(self) -> list[int]:
        """Oldest first, with damaged snapshots and deleted ones among them.

        The listing of nats-py would hang on the first description that it cannot decode.
        """
        names = await self._names()
        return sorted(int(name[:16]) for name in names if _NAME.fullmatch(name))

    async def info(self, record: int) -> SnapshotInfo | None:
        """None if it has been deleted."""
        found = await self._object(name := snapshot_name(record))
        if found is None:
            return None
        texts = (_SEQUENCE, found.description), (_NUID, found.nuid), (_DIGEST, found.digest)
        if not (
            found.name == name
            and all(isinstance(text, str) and form.fullmatch(text) for form, text in texts)
            and isinstance(found.size, int)
            and isinstance(found.chunks, int)
            and not found.is_link()
        ):
            raise self.damaged(record, "its description is not valid")
        sequence = int(found.description or 0)
        return SnapshotInfo(record, sequence, found.size, found.nuid, found.chunks)

    async def get(self, snapshot: SnapshotInfo) -> bytes:
        buffer = io.BytesIO()
        await self._download(snapshot, buffer)
        return buffer.getvalue()

    async def put(
        self,
        record: int,
        sequence: int,
        data: bytes,
        are_alike: Callable[[bytes, bytes], bool] = bytes.__eq__,
    ) -> None:
        """Returns once it has been read back. A stored copy that is like this one stays, since
        the stream may have been trimmed behind it."""
        client, source, name = self._client, io.BytesIO(data), snapshot_name(record)
        try:
            if (stored := await self.info(record)) is not None:
                if stored.sequence != sequence or not are_alike(await self.get(stored), data):
                    raise self.damaged(record, "it differs from this gateway's venue")
                return
        except BadSnapshot:
            await self.remove(record)
        meta = api.ObjectMeta(name=name, description=str(sequence))
        with client.nats_errors(self._chunks, self._descriptions, *self._calls("STREAM.PURGE")):
            put = await client.call(client.objects.put(name, source, meta), source.tell)
        snapshot = SnapshotInfo(record, sequence, len(data), put.nuid, put.chunks or 0)
        try:
            await self._download(snapshot, _Counter())
        except BadSnapshot:
            if await self.info(record) == snapshot:  # Unless another gateway has replaced it.
                await self.remove(record)
            raise

    async def remove(self, record: int) -> None:
        """Unlike a deletion by nats-py, this needs no room and leaves no marker."""
        name, snapshot = snapshot_name(record), None
        with suppress(BadSnapshot):
            snapshot = await self.info(record)
        await self._client.purge(self._descriptions + urlsafe_b64encode(name.encode()).decode())
        if snapshot is not None:
            await self._client.purge(self._chunks + snapshot.nuid)

    async def sweep(self) -> None:
        """Remove the chunks of no object, as an upload leaves when its gateway is killed."""
        if before := await self._stray_chunks():
            await asyncio.sleep(CALL_S)  # By then a live upload has moved on or timed out.
            for subject, _ in before & await self._stray_chunks():
                await self._client.purge(subject)

    async def _stray_chunks(self) -> set[tuple[str, int]]:
        counts = await self._counts(f"{self._chunks}>")
        for name in await self._names():
            with suppress(BadSnapshot):
                if found := await self._object(name.decode(errors="replace")):
                    counts.pop(f"{self._chunks}{found.nuid}", None)
        return set(counts.items())

    async def _names(self) -> list[bytes]:
        names = []
        for subject in await self._counts(f"{self._descriptions}>"):
            with suppress(ValueError):
                names.append(urlsafe_b64decode(subject.removeprefix(self._descriptions)))
        return names

    async def _counts(self, subjects: str) -> dict[str, int]:
        return (await self._client.store_info(subjects)).state.subjects or {}

    async def _object(self, name: str) -> api.ObjectInfo | None:
        client = self._client
        with client.nats_errors(*self._calls()):
            try:
                return await client.call(client.objects.get_info(name))
            except NotFoundError:
                return None
            except BadObjectMetaError:
                text = f"{name} at {client.location} is damaged: its description does not decode"
                raise BadSnapshot(text) from None

    async def _download(self, snapshot: SnapshotInfo, into: io.BufferedIOBase) -> None:
        """nats-py checks the SHA-256. Without `writeinto` it would take quadratic time."""
        client = self._client
        await self._count_chunks(snapshot)  # With none, nats-py would wait for ever.

        async def download() -> None:
            with client.nats_errors("$JS.FC.", *self._calls("CONSUMER.CREATE")):
                try:
                    await client.call(client.objects.get(snapshot.name, writeinto=into), into.tell)
                except DigestMismatchError:
                    raise self.damaged(snapshot.record, "its digest does not match") from None
                except (NotFoundError, BadObjectMetaError):
                    raise self.damaged(snapshot.record, "it vanished as it was read") from None

        try:
            await client.with_consumer(download)
        except Unavailable:
            await self._count_chunks(snapshot)
            raise
        if into.tell() != snapshot.size_bytes:
            cause = f"it has {into.tell()} bytes, not {snapshot.size_bytes}"
            raise self.damaged(snapshot.record, cause)

    async def _count_chunks(self, snapshot: SnapshotInfo) -> None:
        count = sum((await self._counts(self._chunks + snapshot.nuid)).values())
        if count != snapshot.chunks or not count:
            raise self.damaged(snapshot.record, f"it has {count} of its {snapshot.chunks} chunks")

    def _calls(self, *calls: str) -> list[str]:
        return [f"{API}{call}.{self._client.store_name}" for call in ("STREAM.MSG.GET", *calls)]


class _Counter(io.BufferedIOBase):
    """A file that keeps only its length."""

    _size_bytes = 0

    def write(self, data: "ReadableBuffer", /) -> int:
        size_bytes = memoryview(data).nbytes
        self._size_bytes += size_bytes
        return size_bytes

    def tell(self) -> int:
        return self._size_bytes
