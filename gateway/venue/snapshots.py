"""A whole venue as bytes, and its state hash."""

import zlib
from hashlib import sha256
from typing import Final

from msgspec import msgpack

from gateway.engine import snapshot
from gateway.journal import envelope
from gateway.journal.errors import JournalError
from gateway.venue.records import Snapshot, VenueImage
from gateway.venue.resend import ResendBuffers
from gateway.venue.venue import Venue

_KIND: Final = b"TICKSNAP"


def dump(venue: Venue) -> bytes:
    """Only between records, with every report filed."""
    windows = {name: list(window.chunks) for name, window in venue.windows.by_account.items()}
    body = msgpack.encode(Snapshot(_capture(venue), windows))
    return envelope.pack(_KIND, zlib.crc32(body)) + body


def checked_body(data: bytes, name: str) -> memoryview:
    body = memoryview(data)[envelope.SIZE :]
    if envelope.unpack(_KIND, data, name) != zlib.crc32(body):
        raise JournalError(f"{name} is damaged: its checksum does not match")
    return body


def load(data: bytes, name: str, windows: ResendBuffers | None = None) -> Venue:
    stored = msgpack.decode(checked_body(data, name), type=Snapshot)
    image = stored.venue
    venue = Venue(windows)
    venue.engine = snapshot.restore(image.engine)
    venue.state = venue.engine.state
    venue.number, venue.epoch, venue.hash = image.number, image.epoch, image.hash
    venue.open, venue.seats, venue.configured = image.open, image.seats, image.configured
    venue.histories, venue.outcomes = image.histories, image.outcomes
    venue.history = next(reversed(image.histories), "")
    for account, chunks in stored.windows.items():
        for first, count, frame in chunks:
            venue.windows.add(account, first, count, frame)
    return venue


def state_hash(venue: Venue) -> str:
    """Equal on any two gateways that have applied the same records."""
    return sha256(msgpack.encode(_capture(venue))).hexdigest()


def _capture(venue: Venue) -> VenueImage:
    return VenueImage(
        venue.number,
        venue.epoch,
        venue.hash,
        venue.open,
        venue.histories,
        venue.seats,
        venue.outcomes,
        venue.configured,
        snapshot.capture(venue.engine),
    )
