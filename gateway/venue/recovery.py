"""The venue as the state machine that a journal recovers and takes snapshots of."""

from gateway.journal.base import RecordHeader
from gateway.limits import RESEND_REPORTS, RESEND_REPORTS_TOTAL
from gateway.venue import snapshots
from gateway.venue.resend import ResendBuffers
from gateway.venue.venue import Venue, decode_record, short_hash


class VenueMachine:
    """Each venue that it builds keeps so many reports for resending, per account and in all."""

    def __init__(
        self, resend_reports: int = RESEND_REPORTS, resend_total: int = RESEND_REPORTS_TOTAL
    ) -> None:
        self._resend_limits = resend_reports, resend_total

    def initial(self) -> Venue:
        return Venue(ResendBuffers(*self._resend_limits))

    def apply(self, venue: Venue, record: bytes) -> None:
        venue.replay(record)
        venue.engine.publish()

    def header(self, record: bytes) -> RecordHeader:
        decoded = decode_record(record)
        return RecordHeader(decoded.number, decoded.epoch, decoded.previous, short_hash(record))

    def dump(self, venue: Venue) -> bytes:
        return snapshots.dump(venue)

    def restore(self, snapshot: bytes, name: str) -> Venue:
        return snapshots.load(snapshot, name, ResendBuffers(*self._resend_limits))

    def check(self, snapshot: bytes, name: str) -> None:
        snapshots.checked_body(snapshot, name)

    def state_hash(self, venue: Venue) -> str:
        return snapshots.state_hash(venue)
