"""Moving a venue between a directory and a stream, without ever leaving it alive in both."""

import logging

from gateway.journal.errors import JournalError
from gateway.journal.file import directory
from gateway.journal.file.disk import Disk, put
from gateway.journal.file.files import SEGMENT_BYTES, reporting
from gateway.journal.file.segments import SegmentWriter
from gateway.journal.jetstream.archive import Archive, Stored
from gateway.journal.jetstream.location import ON_NATS, Location
from gateway.journal.jetstream.stream import Interrupted, Stream
from gateway.journal.jetstream.tail import Tail
from gateway.venue import snapshots

log = logging.getLogger(__name__)


async def move_local_venue(disk: Disk, stream: Stream, archive: Archive) -> None:
    """If the directory holds a venue, the stream takes it on. Its files stay, as its history."""
    with reporting(disk, "read the journal"):
        if ON_NATS in disk.names() or not directory.segment_numbers(disk):
            return
        venue = directory.newest_venue(disk, None)
        for segment in directory.segments_after(disk, venue.number):
            directory.replay(disk, segment, venue)
    data, stored = snapshots.dump(venue), await archive.list()
    occupied = JournalError(
        f"{disk.describe()} holds a venue, and so does {stream.location}: "
        "give --data an empty directory to join that one"
    )
    if stored:  # Unless an earlier try was cut short just before the mark.
        if stored[0] != Stored(venue.number, 0, len(data)) or await archive.get(stored[0]) != data:
            raise occupied
    elif (await stream.state()).last_seq:
        raise occupied
    else:
        await archive.put(venue.number, 0, data)
    mark(disk, stream)
    log.warning("moved the venue in %s onto %s", disk.describe(), stream.location)


def mark(disk: Disk, stream: Stream) -> None:
    with reporting(disk, "write"):
        if ON_NATS not in disk.names():
            put(disk, ON_NATS, f"{stream.location}\n".encode())


def refuse_lost_stream(disk: Disk, stream: Stream) -> None:
    if ON_NATS in disk.names():
        raise JournalError(
            f"{stream.location} is empty, though {disk.describe()} has served a venue on NATS: "
            "restore the stream, or give --data an empty directory to start a new venue"
        )


async def copy_to_directory(url: str, disk: Disk) -> None:
    """Write all that a stream has kept as a data directory."""
    stream = Stream(Location(url))
    with reporting(disk, "write a copy"):
        disk.lock()
        try:
            if set(disk.names()) != {"lock"}:
                raise JournalError(f"{disk.describe()} is not empty")
            await stream.open(create=False)
            await _copy(stream, disk)
        except Interrupted as error:
            raise JournalError(str(error)) from None
        finally:
            await stream.close()
            disk.unlock()


async def _copy(stream: Stream, disk: Disk) -> None:
    archive = Archive(stream)
    stored, state = await archive.list(), await stream.state()
    stored = [each for each in stored if each.sequence + 1 >= state.first_seq]
    for each in stored:
        put(disk, each.name, await archive.get(each))
    tail, number = Tail(stream, 0, 0, b""), 0
    if stored and (state.first_seq > 1 or stored[0].sequence == 0):
        venue = directory.load_snapshot(disk, stored[0].record)
        tail, number = Tail(stream, stored[0].sequence, venue.number, venue.hash), venue.number
    writer = SegmentWriter(disk, directory.segment_name(number + 1))
    try:
        while tail.reader.sequence < state.last_seq:
            record = await tail.next()
            if record is None:
                if tail.problem:
                    raise JournalError(tail.problem)
                continue
            writer.append(record)
            number += 1
            if writer.size >= SEGMENT_BYTES or any(each.record == number for each in stored):
                writer.finish()
                writer.close()
                writer = SegmentWriter(disk, directory.segment_name(number + 1))
        writer.finish()
    finally:
        writer.close()
