"""What a data directory holds, how to read it back, and what to let go of."""

import logging
import re
from collections.abc import Iterator
from typing import Any, Final

from gateway.journal.base import S, StateMachine
from gateway.journal.envelope import NewerFormat
from gateway.journal.errors import Damaged, JournalError
from gateway.journal.file import high_water
from gateway.journal.file.disk import Disk
from gateway.journal.file.segments import Segment

KEPT_SNAPSHOTS: Final = 2  # So that a damaged snapshot has one to fall back on.
LEAST_SPARED_BYTES: Final = 2**30  # For history, however small `retain_bytes` is.

log = logging.getLogger(__name__)


def segment_name(first_record: int) -> str:
    return f"{first_record:016}.journal"


def snapshot_name(last_record: int) -> str:
    return f"{last_record:016}.snapshot"


def segment_numbers(disk: Disk) -> list[int]:
    return _numbers(disk, "journal")


def snapshot_numbers(disk: Disk) -> list[int]:
    return _numbers(disk, "snapshot")


def need_journal(disk: Disk) -> None:
    if not (segment_numbers(disk) or snapshot_numbers(disk) or high_water.NAME in disk.names()):
        raise JournalError(f"{disk.describe()} holds no journal")


def load_snapshot(disk: Disk, number: int, machine: StateMachine[S]) -> S:
    name = snapshot_name(number)
    return machine.restore(disk.read(name), disk.describe(name))


def newest_state(disk: Disk, machine: StateMachine[S]) -> S:
    """The newest sound snapshot, or the initial state. A damaged one is passed over if the journal
    can stand in for it."""
    for number in reversed(snapshot_numbers(disk)):
        try:
            return load_snapshot(disk, number, machine)
        except NewerFormat:
            raise
        except JournalError as error:
            if min(segment_numbers(disk), default=number + 1) > number:
                raise
            log.warning("%s; replaying the journal instead", error)
    return machine.initial()


def segments_after(disk: Disk, record: int) -> Iterator[Segment]:
    """The segments that go on from a snapshot's record. A snapshot always ends a segment."""
    for segment in unchecked_segments_after(disk, record):
        segment.check()
        yield segment


def unchecked_segments_after(disk: Disk, record: int) -> Iterator[Segment]:
    """Raises where records are missing, and leaves damage within a segment to the caller."""
    known = high_water.read(disk)  # First, since a running gateway only adds to what this names.
    newest_snapshot = max(snapshot_numbers(disk), default=0)
    numbers = segment_numbers(disk)
    expected = record + 1
    previous: Segment | None = None
    for number in numbers:
        if number <= record:
            continue
        if number != expected:
            where = f", after offset {previous.end} of {previous.name}" if previous else ""
            raise Damaged(f"{disk.describe()} lacks records {expected} to {number - 1}{where}")
        previous = Segment(disk, segment_name(number))
        yield previous
        expected += len(previous.records)
    # A segment is made before the snapshot that it follows. With none, the snapshot is a backup.
    newest = max(known.segment, newest_snapshot + 1 if numbers else 0)
    if max(numbers, default=0) < newest:
        raise Damaged(f"{disk.describe(segment_name(newest))} is missing")
    if expected <= known.record:
        ends = f"{disk.describe()} ends at record {expected - 1}"
        raise Damaged(f"{ends}, though it had reached record {known.record}")


def replay(disk: Disk, segment: Segment, machine: StateMachine[S], state: S) -> None:
    for offset, body in segment.records:
        apply(disk, segment, offset, body, machine, state)


def apply(
    disk: Disk, segment: Segment, offset: int, body: bytes, machine: StateMachine[S], state: S
) -> None:
    try:
        machine.apply(state, body)
    except JournalError as error:
        raise located(error, disk, segment, offset) from None


def located(error: JournalError, disk: Disk, segment: Segment, offset: int) -> JournalError:
    return JournalError(f"{disk.describe(segment.name)}, offset {offset}: {error}")


def room_bytes(retain_bytes: int, read: int | None, start: int) -> int:
    """How large a journal may grow before the records up to `start` go. It gets at least twice
    the room while history, which has got as far as the record `read`, still needs some of them."""
    is_needed = read is not None and read < start
    return retain_bytes + (max(retain_bytes, LEAST_SPARED_BYTES) if is_needed else 0)


def prune(
    disk: Disk, retain_bytes: int, machine: StateMachine[Any], read: int | None = None
) -> None:
    """While the directory is too large, drop its oldest snapshot and the records that follow it."""
    numbers = snapshot_numbers(disk)
    sizes = {snapshot_name(number): disk.size(snapshot_name(number)) for number in numbers}
    sizes |= {segment_name(each): disk.size(segment_name(each)) for each in segment_numbers(disk)}
    for start in numbers[: len(numbers) - KEPT_SNAPSHOTS + 1]:
        if sum(sizes.values()) <= room_bytes(retain_bytes, read, start):
            return
        if not _is_sound(disk, start, machine):
            continue  # What comes before it is all there is to fall back on.
        for name in sorted(sizes):
            if name < snapshot_name(start):
                try:
                    disk.remove(name)
                except PermissionError:  # Windows cannot delete a file that a reader has open.
                    log.warning("%s cannot be removed yet", disk.describe(name))
                    return
                del sizes[name]


def _is_sound(disk: Disk, snapshot: int, machine: StateMachine[Any]) -> bool:
    name = snapshot_name(snapshot)
    try:
        machine.check(disk.read(name), name)
    except JournalError:
        return False
    return True


def _numbers(disk: Disk, kind: str) -> list[int]:
    names = [name for name in disk.names() if re.fullmatch(rf"[0-9]{{16}}\.{kind}", name)]
    return sorted(int(name[:16]) for name in names)
