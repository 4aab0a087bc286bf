"""A whole venue as bytes, and its state hash."""

import zlib
from hashlib import sha256
from typing import Final

from msgspec import msgpack

from gateway.journal import envelope
from gateway.journal.errors import JournalError
from gateway.venue.edge_sessions import EdgeSessions
from gateway.venue.idempotency import IdempotencyKeys
from gateway.venue.records import Snapshot, VenueImage
from gateway.venue.resend import ResendBuffers
from gateway.venue.venue import Venue
from protocol.canonical import canonical

_KIND: Final = b"TICKSNAP"


def dump(venue: Venue) -> bytes:
    """Only between records, with every report published."""
    resend = {name: list(buffer.chunks) for name, buffer in venue.resend.by_account.items()}
    body = msgpack.encode(Snapshot(_capture(venue), resend))
    return envelope.pack(_KIND, zlib.crc32(body)) + body


def checked_body(data: bytes, name: str) -> memoryview:
    body = memoryview(data)[envelope.SIZE :]
    if envelope.unpack(_KIND, data, name) != zlib.crc32(body):
        raise JournalError(f"{name} is damaged: its checksum does not match")
    return body


def load(data: bytes, name: str, resend: ResendBuffers | None = None) -> Venue:
    body = checked_body(data, name)
    try:
        return _restore(msgpack.decode(body, type=Snapshot), resend)
    except MemoryError:
        raise
    except Exception as error:  # A body that decodes may still make no sense.
        raise JournalError(f"{name} is damaged: it does not restore: {error!r:.200}") from None


def _restore(stored: Snapshot, resend: ResendBuffers | None) -> Venue:
    image = stored.venue
    venue = Venue(resend)
    venue.engine.restore(image.engine)
    venue.last_commands = {each.name: each.last_command for each in image.engine.accounts}
    venue.number, venue.epoch, venue.hash = image.number, image.epoch, image.hash
    venue.open, venue.logins, venue.configured = image.open, image.logins, image.configured
    venue.histories, venue.keys = image.histories, IdempotencyKeys(image.outcomes)
    venue.edge_sessions = EdgeSessions(image.edge_sessions)
    venue.last_reset = image.last_reset
    venue.history = next(reversed(image.histories), "")
    for account, chunks in stored.resend.items():
        for first, count, frame in chunks:
            venue.resend.on_reports(account, first, count, frame)
    return venue


def state_hash(venue: Venue) -> str:
    """Equal on any two gateways that have applied the same records, whatever their releases."""
    return sha256(msgpack.encode(canonical(_capture(venue)))).hexdigest()


def _capture(venue: Venue) -> VenueImage:
    engine = venue.engine.capture()
    for account in engine.accounts:
        account.last_command = venue.last_command(account.name)
    return VenueImage(
        venue.number,
        venue.epoch,
        venue.hash,
        venue.open,
        venue.histories,
        venue.logins,
        venue.keys.outcomes,
        venue.configured,
        engine,
        venue.edge_sessions.by_account,
        venue.last_reset,
    )
