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
from typing import Final

from gateway.engine import Refused
from gateway.journal import envelope
from gateway.journal.background import forked
from gateway.journal.errors import JournalError
from gateway.journal.file.disk import Disk, put
from gateway.journal.file.files import reporting
from gateway.journal.jetstream import moving, tail
from gateway.journal.jetstream.archive import Archive
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.stream import RETRY_S, Interrupted, Stream, Unavailable
from gateway.journal.jetstream.tail import Tail
from gateway.venue import snapshots
from gateway.venue.resend import ResendBuffers
from gateway.venue.venue import Venue

PATIENCE_S: Final = 12.0  # For a leader to outlast an election within NATS, which takes up to 9.
_RENEWALS_PER_LEASE: Final = 4
_SCRATCH: Final = "upload"

log = logging.getLogger(__name__)


class StreamJournal:
    def __init__(
        self, url: str, disk: Disk, lease_s: float, snapshot_commands: int, retain_bytes: int
    ) -> None:
        self.tail: Tail
        self.leads = False
        self.problem = ""  # Why the append in hand has not got through.
        self.lease_s = lease_s
        self._stream = Stream(Location(url))
        self._archive = Archive(self._stream)
        self._disk = disk
        self._snapshot_commands = snapshot_commands
        self._retain_bytes = retain_bytes
        self._snapshot_cost = 0
        self._sequence = 0
        self._headers = {tail.FORMAT: envelope.pack(tail.KIND, 0).hex()}
        self._writer = ""
        self._opened = False

    def describe(self) -> str:
        return f"journal on {self._stream.location}"

    async def recover(self, windows: ResendBuffers) -> Venue:
        """The committed state, as a follower. May be called again after any `Interrupted`."""
        self.leads, self.problem = False, ""
        if self._opened:
            await self.tail.reader.close()
        else:
            await self._open()
        venue, sequence = Venue(windows), 0
        for stored in (await self._archive.list())[-1:]:
            name = f"{stored.name} at {self._stream.location}"
            venue = snapshots.load(await self._archive.get(stored), name, windows)
            sequence = stored.sequence
        self._venue, self._snapshot_cost = venue, venue.replay_cost()
        self.tail = Tail(self._stream, sequence, venue.number, venue.hash)
        await self.tail.poll()
        known = self.tail.last_sequence
        while self.tail.reader.sequence < known:
            if (record := await self.tail.next()) is not None:
                venue.replay(record)
                venue.file_all_reports()
            elif self.tail.problem:
                raise Unavailable(self.tail.problem)
        if venue.number == 0:
            moving.refuse_lost_stream(self._disk, self._stream)
        return venue

    async def claim(self, address: str) -> bool:
        """Try for the lead with an empty message, so that losing costs this gateway nothing."""
        self._writer, self._sequence = secrets.token_hex(8), self.tail.reader.sequence
        self._headers[tail.LEADER] = address
        try:
            await self._stream.append(self._sequence, b"", self._identify("claim"))
        except Interrupted:
            return False
        self._sequence += 1
        if self._venue.number == 0 and await self._archive.list():
            raise Interrupted("a local venue has been moved onto the stream meanwhile")
        await self.tail.reader.close()
        self.leads = True
        return True

    def remember_venue(self) -> None:
        moving.mark(self._disk, self._stream)

    async def append(self, record: bytes) -> None:
        """Raises `Interrupted` once the lead is lost."""
        venue, started_s = self._venue, time.monotonic()
        renewal_us = time.time_ns() // 1000 + int(self.lease_s / _RENEWALS_PER_LEASE * 1e6)
        headers = self._identify(f"{venue.epoch}-{venue.number}")
        while True:
            try:
                await self._stream.append(self._sequence, record, headers)
                break
            except Interrupted as error:
                if not isinstance(error, Unavailable) or time.monotonic() - started_s > PATIENCE_S:
                    self.leads = False
                    raise
                self._report(str(error))
                await asyncio.sleep(RETRY_S)
        self._sequence += 1
        self._report("")
        # From then on any batch is a record, so a deposed leader cannot even answer a query.
        venue.state.due_at(renewal_us)

    def snapshot(self, venue: Venue, asked: bool) -> Awaitable[None] | None:
        if not self.leads:
            if asked:
                raise Refused("not_leader", "only the leader stores snapshots")
            return None
        if not asked and venue.replay_cost() - self._snapshot_cost < self._snapshot_commands:
            return None
        self._snapshot_cost = venue.replay_cost()
        return self._upload(
            forked(lambda: self._write_checked(venue)), venue.number, self._sequence
        )

    async def close(self, venue: Venue | None) -> None:
        """A leader resigns, so that a follower need not wait for its lease to run out."""
        try:
            if venue is not None and self.leads:
                with suppress(Interrupted):
                    await self._archive.put(venue.number, self._sequence, _checked_dump(venue))
                    self._headers[tail.LEADER] = ""
                    await self._stream.append(self._sequence, b"", self._identify("resign"))
        finally:
            await self._stream.close()
            self._disk.unlock()

    async def _open(self) -> None:
        with reporting(self._disk, "open the directory"):
            self._disk.lock()
        await self._stream.open(create=True)
        await moving.move_local_venue(self._disk, self._stream, self._archive)
        self.tail = Tail(self._stream, 0, 0, b"")
        self._opened = True

    def _identify(self, what: str) -> dict[str, str]:
        return self._headers | {"Nats-Msg-Id": f"{self._writer}-{what}"}

    def _report(self, problem: str) -> None:
        if bool(problem) != bool(self.problem):
            log.warning("%s", f"trading has stopped: {problem}" if problem else "trading goes on")
        self.problem = problem

    def _write_checked(self, venue: Venue) -> None:
        put(self._disk, _SCRATCH, _checked_dump(venue))

    async def _upload(self, written: Awaitable[None], record: int, sequence: int) -> None:
        with reporting(self._disk, "write a snapshot"):
            await written
            data = await asyncio.to_thread(self._disk.read, _SCRATCH)
            self._disk.remove(_SCRATCH)
        started_s = time.monotonic()
        while self.leads:
            try:
                await self._archive.put(record, sequence, data)
                await self._archive.prune(self._retain_bytes)
                return
            except Unavailable:
                if time.monotonic() - started_s > 2 * PATIENCE_S:
                    raise
                await asyncio.sleep(RETRY_S)


def _checked_dump(venue: Venue) -> bytes:
    """The stream is trimmed behind snapshots, so each must first prove that it restores."""
    data = snapshots.dump(venue)
    if snapshots.state_hash(snapshots.load(data, "the snapshot")) != snapshots.state_hash(venue):
        raise JournalError(f"the snapshot of record {venue.number} does not restore the same venue")
    return data
