"""Every tear of one write passes for a tear, and no flipped bit does."""

from itertools import pairwise, product
from random import Random

import pytest

from gateway.journal.file.framing import MARKER, body_at, frame, why_not_torn

SALT, SECTOR_BYTES = 0x12345678, 512
ZEROS = bytes(600)
BODIES = {
    "plain": b"an order of some length",
    "ending in zeros": b"an order with no expiry\0\0",
    "holding a marker": b"a price of " + MARKER + b" is allowed",
}


def flipped(data, bit):
    changed = bytearray(data)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
@pytest.mark.parametrize("rest", [b"", ZEROS], ids=["file ends", "zeros follow"])
def test_a_write_that_stops_at_any_byte_is_a_tear(body, rest):
    record = frame(body, SALT)
    for size in range(len(record)):
        if not body_at(record[:size] + rest, 0, SALT):
            assert why_not_torn(record[:size] + rest, SALT) == "", size


def test_a_write_that_loses_any_of_its_sectors_is_a_tear():
    record = frame(Random(0).randbytes(3 * SECTOR_BYTES), SALT)
    for first_bytes in (*range(1, 30), 500):
        edges = [0, *range(first_bytes, len(record), SECTOR_BYTES), len(record)]
        pieces = [record[start:end] for start, end in pairwise(edges)]
        for left in product(*((piece, bytes(len(piece))) for piece in pieces)):
            if (torn := b"".join(left)) != record:
                assert why_not_torn(torn + ZEROS, SALT) == ""


@pytest.mark.parametrize("body", [BODIES["plain"], b"an order with no expiry\0"])
@pytest.mark.parametrize("records", [1, 2, 50])
def test_a_flipped_bit_in_each_of_the_last_records_is_no_tear(body, records):
    record = frame(body, SALT)
    for bit in range(8 * len(record)):
        damaged = flipped(record, bit)
        # A last byte that turns to zero is just what a short write leaves.
        if records > 1 or damaged[:-1] != record[:-1] or damaged[-1]:
            assert why_not_torn(damaged * records + ZEROS, SALT), bit


@pytest.mark.parametrize(
    ("rest", "why"),
    [
        (b"\xff" * 100, "where no record starts"),
        (bytes(40) + frame(b"order", SALT + 1), "across more than one record"),
        (frame(b"order", SALT)[:14] + bytes(30) + b"more", "and on past the end of that record"),
    ],
)
def test_other_bytes_than_one_record_and_zeros_are_no_tear(rest, why):
    assert why_not_torn(rest, SALT) == why
