import random
import shutil

import pytest

from gateway.journal import envelope
from gateway.journal.errors import JournalError
from gateway.journal.file.disk import Disk
from gateway.journal.file.segments import Segment, SegmentWriter
from gateway.venue.audit import Audit
from gateway.venue.snapshots import state_hash
from gateway.venue.venue import decode_record
from protocol.codec import encode
from tests.gateway.journal.histories import (
    contents,
    flip,
    offsets,
    open_order_ids,
    recovered,
    segments,
    snapshots,
)

ALL_ORDERS = list(range(1, 10))
WAY_ON = ": restore a backup, or see what `tickgate journal repair` would keep"


async def refusal(data):
    """Why a gateway will not start. `verify` must refuse too, and neither may change a file."""
    before = contents(data)
    with pytest.raises(JournalError):
        Audit(Disk(data)).verify()
    with pytest.raises(JournalError) as caught:
        await open_order_ids(data)
    assert contents(data) == before
    return str(caught.value).removesuffix(WAY_ON)


@pytest.mark.parametrize("rest", [b"", bytes(4096)], ids=["file ends", "zeros follow"])
@pytest.mark.parametrize("kept_bytes", [1, 11, 12, 40])
async def test_a_torn_last_record_is_cut_off(data, kept_bytes, rest, caplog):
    last = segments(data)[-1]
    whole, start = last.read_bytes(), offsets(last)[-2]
    last.write_bytes(whole[: start + kept_bytes] + rest)
    assert await open_order_ids(data) == ALL_ORDERS[:-1]
    (kept,) = data.glob("*.cut")
    assert caplog.messages == [f"cut a torn last record off {last}, and kept it as {kept.name}"]
    assert kept.read_bytes() == whole[start : start + kept_bytes].rstrip(b"\0")
    assert last.read_bytes() == whole[:start]
    assert Audit(Disk(data)).verify().commands == 8


async def test_the_zeros_after_the_last_record_are_no_tear(data, caplog):
    assert segments(data)[-1].read_bytes().endswith(bytes(4096))
    assert await open_order_ids(data) == ALL_ORDERS
    assert caplog.messages == []


@pytest.mark.parametrize("byte", [0, 4, 7, 8, 20], ids=["marker", "huge", "length", "crc", "body"])
async def test_damage_with_valid_records_after_it_is_refused_by_file_and_offset(data, byte):
    last = segments(data)[-1]
    start = offsets(last)[1]
    flip(last, start + byte)
    assert await refusal(data) == (
        f"{last} is damaged at offset {start}, with valid records after it"
    )


async def test_a_damaged_header_is_refused(data):
    last = segments(data)[-1]
    flip(last, 13)
    assert await refusal(data) == f"{last} is damaged at offset 0: its header is not valid"


async def test_damage_at_the_end_of_an_earlier_segment_is_no_tear(data):
    snapshots(data)[-1].unlink()
    middle = segments(data)[1]
    start = offsets(middle)[-2]
    middle.write_bytes(middle.read_bytes()[: start + 20])
    assert await refusal(data) == (
        f"{data} lacks records 9 to 9, after offset {start} of {middle.name}"
    )


async def test_a_record_that_replays_differently_is_refused_by_file_and_offset(data):
    last = segments(data)[-1]
    start = offsets(last)[-2]
    records = [decode_record(body) for _, body in Segment(Disk(data), last.name).records]
    records[-1].digest ^= 1
    writer = SegmentWriter(Disk(data), last.name)
    for record in records:
        writer.append(encode(record))
    writer.close()
    complaint = f"{last}, offset {start}: record 12 replays with another outcome than it had"
    assert await refusal(data) == complaint
    for read in (Audit.verify, lambda history: history.until(None)):
        with pytest.raises(JournalError) as caught:
            read(Audit(Disk(data)))
        assert str(caught.value) == complaint


@pytest.mark.parametrize("damaged", [1, 2], ids=["the newest", "both"])
async def test_the_journal_stands_in_for_a_damaged_snapshot(data, damaged, caplog):
    expected = Audit(Disk(data)).verify().state_hash
    broken = snapshots(data)[::-1][:damaged]
    for path in broken:
        flip(path, 100)
    assert state_hash(await recovered(data)) == expected
    assert caplog.messages == [
        f"{path} is damaged: its checksum does not match; replaying the journal instead"
        for path in broken
    ]
    assert state_hash(Audit(Disk(data)).until(None)) == expected
    with pytest.raises(JournalError, match=f"{broken[-1].name} is damaged"):
        Audit(Disk(data)).verify()


async def test_history_is_read_from_the_next_snapshot_when_the_oldest_is_damaged(data):
    segments(data)[0].unlink()
    flip(snapshots(data)[0], 100)
    assert Audit(Disk(data)).venue.engine.commands == 6
    assert Audit(Disk(data)).until(8).engine.commands == 8
    with pytest.raises(JournalError, match=f"{snapshots(data)[0].name} is damaged"):
        Audit(Disk(data)).verify()


async def test_a_damaged_snapshot_that_nothing_can_stand_in_for_is_refused(data):
    for path in (*segments(data)[:2], snapshots(data)[0]):
        path.unlink()
    (only,) = snapshots(data)
    flip(only, 100)
    assert await refusal(data) == f"{only} is damaged: its checksum does not match"


async def test_a_missing_first_segment_is_refused(data):
    for path in (*snapshots(data), segments(data)[0]):
        path.unlink()
    assert await refusal(data) == f"{data} lacks records 1 to 6"


async def test_a_missing_middle_segment_is_refused(data):
    first, middle, _ = segments(data)
    for path in (*snapshots(data), middle):
        path.unlink()
    assert await refusal(data) == (
        f"{data} lacks records 7 to 9, after offset {offsets(first)[-1]} of {first.name}"
    )


@pytest.mark.parametrize("snapshot", ["sound", "damaged"])
async def test_a_missing_segment_after_the_newest_snapshot_is_refused(data, snapshot):
    last = segments(data)[-1]
    last.unlink()
    if snapshot == "damaged":
        flip(snapshots(data)[-1], 100)
    assert await refusal(data) == f"{last} is missing"


async def test_a_snapshot_on_its_own_is_a_backup(data, tmp_path):
    (restored := tmp_path / "restored").mkdir()
    shutil.copy(snapshots(data)[-1], restored)
    assert Audit(Disk(restored)).verify().commands == 6
    assert await open_order_ids(restored) == ALL_ORDERS[:6]
    assert Audit(Disk(restored)).verify().commands == 6


@pytest.mark.parametrize("files", [segments, snapshots])
@pytest.mark.parametrize(
    ("version", "found"),
    [("FORMAT_VERSION", "format 4 and rules 3"), ("RULES_VERSION", "format 3 and rules 4")],
)
async def test_a_file_from_a_later_release_is_refused(data, files, version, found, monkeypatch):
    path = files(data)[-1]
    stored = path.read_bytes()
    value = envelope.unpack(stored[:8], stored, path.name)
    with monkeypatch.context() as later:
        later.setattr(envelope, version, 4)
        path.write_bytes(envelope.pack(stored[:8], value) + stored[envelope.SIZE :])
    assert await refusal(data) == (
        f"{path} has {found}, from a later release: this one reads up to format 3 and rules 3"
    )


async def test_a_snapshot_that_a_crash_left_half_written_is_cleared_away(data):
    half = data / "0000000000000012.snapshot.123.tmp"
    half.write_bytes(snapshots(data)[-1].read_bytes()[:100])
    assert await open_order_ids(data) == ALL_ORDERS
    assert not half.exists()


def mangled(data, chance):
    at, size = chance.randrange(len(data)), chance.choice([1, 2, 12, 90])
    other = chance.randrange(len(data))
    return chance.choice(
        [
            data[:at] + bytes([data[at] ^ 1 << chance.randrange(8)]) + data[at + 1 :],
            data[:at],
            data[:at] + data[at + size :],
            data[:at] + chance.randbytes(size) + data[at:],
            data[:at] + data[other : other + size] + data[at:],
            data[:at] + bytes(size) + data[at + size :],
        ]
    )


async def test_mangled_files_give_a_prefix_of_the_history_or_a_journal_error(data, tmp_path):
    last = segments(data)[-1]
    last.write_bytes(last.read_bytes()[: offsets(last)[-1] + 20])
    sound, venue, hashes = contents(data), Audit(Disk(data)).venue, {}
    del sound["lock"], sound["high-water"]
    for path in segments(data):
        for _, body in Segment(Disk(data), path.name).records:
            venue.replay(body)
            hashes[venue.number] = state_hash(venue)
    endings = set()
    for seed in range(150):
        chance = random.Random(seed)
        victims = chance.sample(sorted(sound), chance.randint(1, 2))
        (copy := tmp_path / str(seed)).mkdir()
        for name, stored in sound.items():
            (copy / name).write_bytes(mangled(stored, chance) if name in victims else stored)
        try:
            verified = Audit(Disk(copy)).verify()
        except JournalError:
            pass
        else:
            assert verified.state_hash == hashes[verified.last_record], seed
        try:
            venue = await recovered(copy)
        except JournalError:
            endings.add("refused")
        else:
            assert state_hash(venue) == hashes[venue.number], seed
            assert venue.number == 12 or last.name in victims, seed
            endings.add(venue.number)
    assert endings >= {"refused", 11, 12}
