"""Trimming the stream behind snapshots, and never behind one that has not proved to be sound."""

import errno
import logging
from contextlib import suppress
from typing import Any

from gateway.journal.background import Background
from gateway.journal.base import StateMachine
from gateway.journal.errors import JournalError
from gateway.journal.file.directory import room_bytes
from gateway.journal.jetstream.snapshots.snapshot_store import BadSnapshot, SnapshotInfo
from gateway.journal.jetstream.snapshots.starts import Starts
from gateway.journal.jetstream.transport.client import NatsClient
from gateway.journal.jetstream.trimming import bookmarks, room

log = logging.getLogger(__name__)


class Pruner:
    def __init__(self, client: NatsClient, machine: StateMachine[Any], fork: Background) -> None:
        self._client = client
        self._starts = Starts(client, machine)
        self._store = self._starts.store
        self._fork = fork

    async def prune(self, newest: int, retain_bytes: int) -> room.Room:
        """As in a directory: while all is too large, drop what precedes the next snapshot. The
        one of record `newest` has just proved sound, and a sound one before it stays too.

        A limit of NATS's outranks what history has yet to read.
        """
        found = await room.measure(self._client)
        if found.journal.config.deny_purge or not (
            found.is_tight or found.used_bytes > retain_bytes
        ):
            return found
        read, records = await bookmarks.slowest(self._client), await self._store.records()
        for record in [each for each in records if each < newest]:
            if not found.is_tight and found.used_bytes <= room_bytes(retain_bytes, read, record):
                return found
            await self._drop_before(record, records)
            found = await room.measure(self._client)
        if found.is_tight or found.used_bytes > retain_bytes:
            await self._store.sweep()
        return found

    async def squeeze(self) -> bool:
        """For when NATS is full: free half of what the venue takes, and say if anything went.
        If only that helps, one sound snapshot stays in place of two."""
        before, records = await room.measure(self._client), await self._store.records()
        for newest in reversed(records):
            if await self._sound(newest) is None:
                continue
            found = before
            for record in [each for each in records if each <= newest]:
                has_freed = found.used_bytes < before.used_bytes
                is_enough = not found.is_tight and 2 * found.used_bytes <= before.used_bytes
                if is_enough or (has_freed and record == newest):
                    break
                await self._drop_before(record, records)
                found = await room.measure(self._client)
            break
        else:
            await self._drop_stranded()
        await self._store.sweep()
        return (await room.measure(self._client)).used_bytes < before.used_bytes

    async def _drop_before(self, record: int, records: list[int]) -> None:
        """If that record's snapshot is sound. `records` loses those whose snapshots go."""
        if record == records[0] and not await self._has_messages_before(record):
            return
        if (snapshot := await self._sound(record)) is not None:
            if snapshot.sequence:
                await self._client.trim(snapshot.sequence)
            while records[0] < record:
                await self._store.remove(records.pop(0))

    async def _has_messages_before(self, record: int) -> bool:
        with suppress(BadSnapshot):
            if (snapshot := await self._store.info(record)) is not None:
                return snapshot.sequence >= (await self._client.state()).first_seq
        return False

    async def _drop_stranded(self) -> None:
        """A change of settings can make NATS itself drop the oldest records. If that cut off every
        start, the rest are of no use, and the gateway needs room to store the venue again.

        Another gateway may prune meanwhile. So the snapshots are listed after the stream's start
        is read, and count only if the list is the same afterwards.
        """
        state, records = await self._client.state(), await self._store.records()
        with suppress(BadSnapshot):
            stored = [await self._store.info(record) for record in records]
            sequences = [0, *(each.sequence for each in stored if each is not None)]
            is_stranded = max(sequences) + 1 < state.first_seq < state.last_seq
            if is_stranded and await self._store.records() == records:
                await self._client.trim(state.last_seq - 1)

    async def _sound(self, record: int) -> SnapshotInfo | None:
        """A child process restores it, which would hold up trading if a thread did."""

        def restore() -> None:
            assert found is not None
            try:
                self._starts.restore(*found)
            except JournalError:
                raise OSError(errno.EBADMSG, "Bad message") from None

        try:
            if (found := await self._starts.read(record)) is None:
                return None
            await self._fork(restore)
        except BadSnapshot as error:
            log.warning("%s; nothing is trimmed behind it", error)
        except OSError as error:
            text = "%s does not restore (%s); nothing is trimmed behind it"
            log.warning(text, self._store.describe(record), error.strerror)
        else:
            return found[0]
        return None
