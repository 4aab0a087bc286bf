"""The sessions that edges keep in the journal, one for each account.

A note is stored in the same record as its command, and an edge saves its messages before it
sends them. So after any crash a session knows which requests ran and what its peer may have seen.
"""

from bisect import bisect_left
from itertools import takewhile
from operator import itemgetter
from typing import Final

from msgspec import Struct, field
from msgspec.msgpack import Decoder

from protocol.edge_sessions import Chunk, RowKey, SaveSession

SENT_BYTES: Final = 32 * 2**20  # Of each session's messages,
SENT_BYTES_TOTAL: Final = 256 * 2**20  # or its equal share while all hold more than this.
PAGE_BYTES: Final = 32 * 1024
_CHUNK_OVERHEAD_BYTES: Final = 160

_decode_notes: Final = Decoder(dict[int, bytes]).decode
_decode_save: Final = Decoder(SaveSession).decode


class EdgeSession(Struct, array_like=True):
    """As a snapshot stores it. The edge bounds its rows and notes."""

    next_in: int = 1
    next_out: int = 1
    next_report: int = 0
    resets: int = 0
    notes: dict[int, bytes] = field(default_factory=dict)  # By the sequence of the answer.
    rows: dict[RowKey, bytes] = field(default_factory=dict)
    sent: list[Chunk] = field(default_factory=list)
    sent_bytes: int = 0
    dropped: int = 0  # The last number that `sent` has lost.

    def page(self, number: int) -> list[Chunk]:
        """The first chunks that hold this number or later ones."""
        start = stop = bisect_left(self.sent, number, key=itemgetter(1))
        size_bytes = 0
        while stop < len(self.sent) and size_bytes < PAGE_BYTES:
            size_bytes += _weight(self.sent[stop])
            stop += 1
        return self.sent[start:stop]


class EdgeSessions:
    def __init__(self, by_account: dict[str, EdgeSession] | None = None) -> None:
        self.by_account = by_account or {}
        self._sent_bytes = sum(each.sent_bytes for each in self.by_account.values())

    def note(self, account: str, next_in: int, notes: bytes) -> None:
        session = self._session(account)
        session.next_in = next_in
        session.notes.update(_decode_notes(notes))

    def save(self, account: str, request: bytes) -> None:
        session, save = self._session(account), _decode_save(request)
        if save.resets != session.resets:
            self._drop_down_to(session, 0)
            session.resets, session.dropped = save.resets, 0
        session.next_in, session.next_out = save.next_in, save.next_out
        session.next_report = save.next_report
        for sequence in list(takewhile(save.next_report.__gt__, session.notes)):
            del session.notes[sequence]
        for key, row in save.rows:
            session.rows.pop(key, None)
            if row is not None:
                session.rows[key] = row
        if save.sent is not None:
            self._keep(session, save.sent)

    def _session(self, account: str) -> EdgeSession:
        session = self.by_account.get(account)
        if session is None:
            session = self.by_account[account] = EdgeSession()
        return session

    def _keep(self, session: EdgeSession, chunk: Chunk) -> None:
        """Each drop makes a tenth of room, so that drops are rare."""
        session.sent.append(chunk)
        session.sent_bytes += _weight(chunk)
        self._sent_bytes += _weight(chunk)
        if session.sent_bytes > SENT_BYTES:
            self._drop_down_to(session, SENT_BYTES * 9 // 10)
        if self._sent_bytes > SENT_BYTES_TOTAL:
            share = SENT_BYTES_TOTAL * 9 // 10 // len(self.by_account)
            for each in self.by_account.values():
                self._drop_down_to(each, share)

    def _drop_down_to(self, session: EdgeSession, size_bytes: int) -> None:
        count = 0
        while session.sent_bytes > size_bytes:
            chunk = session.sent[count]
            session.dropped = chunk[1]
            session.sent_bytes -= _weight(chunk)
            self._sent_bytes -= _weight(chunk)
            count += 1
        del session.sent[:count]


def _weight(chunk: Chunk) -> int:
    return len(chunk[2]) + _CHUNK_OVERHEAD_BYTES
