"""Moving a venue between a directory and a stream, without ever leaving it alive in both."""

import logging

from gateway.journal.base import S, StateMachine
from gateway.journal.errors import JournalError
from gateway.journal.file import directory
from gateway.journal.file.disk import Disk, disk_errors, write_atomically
from gateway.journal.file.files import SEGMENT_BYTES
from gateway.journal.file.segments import SegmentWriter
from gateway.journal.jetstream.client import NatsClient, OutOfSync
from gateway.journal.jetstream.follower import Follower
from gateway.journal.jetstream.location import ON_NATS, Location
from gateway.journal.jetstream.snapshot_store import SnapshotInfo, SnapshotStore

log = logging.getLogger(__name__)


async def move_local_venue(
    disk: Disk, client: NatsClient, store: SnapshotStore, machine: StateMachine[S]
) -> None:
    """If the directory holds a venue, the stream takes it on. Its files stay, as its history."""
    with disk_errors(disk, "read the journal"):
        if ON_NATS in disk.names() or not directory.segment_numbers(disk):
            return
        venue = directory.newest_state(disk, machine)
        for segment in directory.segments_after(disk, venue.number):
            directory.replay(disk, segment, machine, venue)
    data, stored = machine.dump(venue), await store.list()
    occupied = JournalError(
        f"{disk.describe()} holds a venue, and so does {client.location}: "
        "give --data an empty directory to join that one"
    )
    if stored:  # Unless an earlier try was cut short just before the mark.
        if (
            stored[0] != SnapshotInfo(venue.number, 0, len(data))
            or await store.get(stored[0]) != data
        ):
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


async def copy_to_directory(url: str, disk: Disk, machine: StateMachine[S]) -> None:
    """Write all that a stream has kept as a data directory."""
    client = NatsClient(Location(url))
    with disk_errors(disk, "write a copy"):
        disk.lock()
        try:
            if set(disk.names()) != {"lock"}:
                raise JournalError(f"{disk.describe()} is not empty")
            await client.open(create=False)
            await _copy(client, disk, machine)
        except OutOfSync as error:
            raise JournalError(str(error)) from None
        finally:
            await client.close()
            disk.unlock()


async def _copy(client: NatsClient, disk: Disk, machine: StateMachine[S]) -> None:
    store = SnapshotStore(client)
    stored, state = await store.list(), await client.state()
    stored = [each for each in stored if each.sequence + 1 >= state.first_seq]
    for each in stored:
        write_atomically(disk, each.name, await store.get(each))
    follower, number = Follower(client, machine, 0, machine.initial()), 0
    if stored and (state.first_seq > 1 or stored[0].sequence == 0):
        venue = directory.load_snapshot(disk, stored[0].record, machine)
        follower, number = Follower(client, machine, stored[0].sequence, venue), venue.number
    writer = SegmentWriter(disk, directory.segment_name(number + 1))
    try:
        async for record in follower.catch_up():
            writer.append(record)
            number += 1
            if writer.size >= SEGMENT_BYTES or any(each.record == number for each in stored):
                writer.finish()
                writer.close()
                writer = SegmentWriter(disk, directory.segment_name(number + 1))
        writer.finish()
    finally:
        writer.close()
