"""How an edge keeps a session of another protocol in the journal.

Each account has one such session. The venue holds its numbers, rows and sent messages without
reading them. Only the gateway's own edges may send these requests.
"""

from typing import Annotated, Final

from msgspec import Meta

from protocol.commands import TradingCommand
from protocol.framing import MAX_INBOUND_BYTES
from protocol.replies import Reply
from protocol.requests import Count, Request

_WITHIN_A_FRAME: Final = Meta(max_length=MAX_INBOUND_BYTES)  # An edge fills its frames.

Blob = Annotated[bytes, _WITHIN_A_FRAME]
RowKey = Count | Annotated[str, _WITHIN_A_FRAME]
Chunk = tuple[Count, Count, Blob]
"""The numbers of the first and the last of some sent messages, and those messages."""


class RunNoted(Request, tag=58):
    """Runs a command, and stores `next_in` and the note in the same record. Answered by `Noted`.

    The quantity of a `Modify` includes what the order has filled by the time that it runs.
    """

    command: TradingCommand
    next_in: Count
    note: Blob


class SaveSession(Request, tag=59):
    """Answered by `Ack`. It drops the notes of the reports before `next_report`."""

    next_in: Count  # The number that the edge expects from its peer,
    next_out: Count  # one above any that it may have sent,
    next_report: Count  # and the first report that it has yet to pass on.
    resets: Count  # When this rises the numbers began again, and what was sent is forgotten.
    rows: Annotated[list[tuple[RowKey, Blob | None]], _WITHIN_A_FRAME]  # None deletes a row.
    sent: Chunk | None


class LoadSession(Request, tag=60):
    """Answered by `StoredSession`, or with `sent_from` by the next `SentMessages` from there on."""

    sent_from: Count = 0


class Noted(Reply, tag=107):
    """Answers one `RunNoted`, or several in a row, and comes before their reports."""

    sequences: list[int]  # Of each command's direct answer.


class StoredSession(Reply, tag=108):
    next_in: int
    next_out: int
    next_report: int  # 0 if nothing was ever saved.
    resets: int
    notes: list[tuple[int, bytes]]  # With the sequence of each command's direct answer.
    rows: list[tuple[RowKey, bytes]]  # In the order last written.


class SentMessages(Reply, tag=109):
    dropped: int  # The last number that is no longer kept, or 0.
    chunks: list[Chunk]


EdgeRequest = RunNoted | SaveSession | LoadSession
EdgeReply = Noted | StoredSession | SentMessages
