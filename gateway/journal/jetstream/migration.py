"""Moving a venue between a directory and a stream, without ever leaving it alive in both."""

import logging

from gateway.journal.base import S, StateMachine
from gateway.journal.errors import JournalError
from gateway.journal.file import directory
from gateway.journal.file.disk import Disk, disk_errors, write_atomically
from gateway.journal.file.files import SEGMENT_BYTES
from gateway.journal.file.segments import SegmentWriter
from gateway.journal.jetstream.following.follower import Follower
from gateway.journal.jetstream.location import ON_NATS, Location
from gateway.journal.jetstream.snapshots.snapshot_store import BadSnapshot, SnapshotStore
from gateway.journal.jetstream.snapshots.starts import Start, Starts, Stranded
from gateway.journal.jetstream.transport.client import NatsClient
from gateway.journal.jetstream.transport.failures import OutOfSync

log = logging.getLogger(__name__)


async def move_local_venue(disk: Disk, client: NatsClient, machine: StateMachine[S]) -> None:
    """If the directory holds a venue, the stream takes it on. Its files stay, as its history."""
    with disk_errors(disk, "read the journal"):
        if ON_NATS in disk.names() or not directory.segment_numbers(disk):
            return
        venue = directory.newest_state(disk, machine)
        for segment in directory.segments_after(disk, venue.number):
            directory.replay(disk, segment, machine, venue)
    store, data = SnapshotStore(client), machine.dump(venue)
    occupied = JournalError(
        f"{disk.describe()} holds a venue, and so does {client.location}: "
        "give --data an empty directory to join that one"
    )
    if stored := await store.records():  # Unless an earlier try was cut short before the mark.
        first = await store.info(venue.number) if stored[0] == venue.number else None
        if first is None or first.sequence or await store.get(first) != data:
            raise occupied
    elif (await client.state()).last_seq:
        raise occupied
    else:
        await store.put(venue.number, 0, data)
    mark(disk, client)
    log.warning("moved the venue in %s onto %s", disk.describe(), client.location)


def mark(disk: Disk, client: NatsClient) -> None:
    with disk_errors(disk, "write"):
        if ON_NATS not in disk.names():
            write_atomically(disk, ON_NATS, f"{client.location}\n".encode())


def refuse_lost_stream(disk: Disk, client: NatsClient) -> None:
    if ON_NATS in disk.names():
        raise JournalError(
            f"{client.location} is empty, though {disk.describe()} has served a venue on NATS: "
            "restore the stream, or give --data an empty directory to start a new venue"
        )


async def copy_to_directory(url: str, disk: Disk, machine: StateMachine[S]) -> list[str]:
    """Write all that a stream has kept as a data directory, but for damaged snapshots. Says what
    is wrong with each of those."""
    client = NatsClient(Location(url))
    with disk_errors(disk, "write a copy"):
        disk.lock()
        try:
            if set(disk.names()) != {"lock"}:
                raise JournalError(f"{disk.describe()} is not empty")
            await client.open(create=False)
            return await _copy(client, disk, machine)
        except OutOfSync as error:
            raise JournalError(str(error)) from None
        finally:
            await client.close()
            disk.unlock()


async def _copy(client: NatsClient, disk: Disk, machine: StateMachine[S]) -> list[str]:
    starts, first = Starts(client, machine), None
    damage: list[BadSnapshot] = []
    stored: set[int] = set()
    for record in await starts.store.records():
        try:
            if (found := await starts.read(record)) is not None:
                start = starts.restore(*found)
                write_atomically(disk, found[0].name, found[1])
                first = first or start
                stored.add(record)
        except BadSnapshot as error:
            damage.append(error)
    is_trimmed = (await client.state()).first_seq > 1
    if not is_trimmed and (not (stored or damage) or await starts.has_first_record()):
        first = Start(machine.initial(), 0)
    elif first is None:
        raise starts.nothing_sound(damage)
    await _copy_records(Follower(client, machine, first.sequence, first.state), first, stored, disk)
    # A snapshot that a trim has just left behind is no damage.
    oldest = first.state.number
    return [str(e) for e in damage if not (isinstance(e, Stranded) and e.record < oldest)]


async def _copy_records(follower: Follower, start: Start[S], stored: set[int], disk: Disk) -> None:
    number = start.state.number
    writer = SegmentWriter(disk, directory.segment_name(number + 1))
    try:
        async for record in follower.catch_up():
            writer.append(record)
            number += 1
            if writer.size >= SEGMENT_BYTES or number in stored:
                writer.finish()
                writer.close()
                writer = SegmentWriter(disk, directory.segment_name(number + 1))
        writer.finish()
    finally:
        writer.close()
