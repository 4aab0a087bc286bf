"""A session's messages wait here until the journal has them, and are read back for a resend."""

import asyncio
from collections import deque
from typing import Final

from msgspec.msgpack import Decoder

from gateway.edges.fix.peer import Peer
from gateway.edges.fix.session.session import FixSession, Sent
from gateway.edges.fix.trading.blotter import Blotter
from gateway.edges.local.client import LocalClient, Parts
from protocol.codec import encode
from protocol.edge_sessions import LoadSession, SaveSession, SentMessages, StoredSession
from protocol.replies import Goodbye, Refusal

SPARE_NUMBERS: Final = 1000  # Saved ahead, so that market data need not wait for the journal.
_SAVE_BYTES: Final = 24 * 1024  # With one more step's changes, a save still fits in a frame.
_HELD_BYTES: Final = 1024 * 1024

_decode_sent: Final = Decoder(list[Sent]).decode


class Outbox:
    def __init__(
        self,
        peer: Peer,
        client: LocalClient,
        session: FixSession,
        blotter: Blotter,
        stored: StoredSession,
    ) -> None:
        self._peer = peer
        self._client = client
        self._session = session
        self._blotter = blotter
        self._saved = stored.next_in, stored.next_report, stored.resets
        self._saved_out = stored.next_out
        self._held: deque[tuple[asyncio.Future[Parts], list[bytes]]] = deque()
        self.held_bytes = 0

    @property
    def has_room(self) -> bool:
        return self._peer.writable and self.held_bytes < _HELD_BYTES

    @property
    def is_due(self) -> bool:
        """Whether `flush` cannot wait for another step."""
        return self._session.output.kept_bytes + self._blotter.changed_bytes > _SAVE_BYTES

    def flush(self, next_report: int, streaming: bool) -> None:
        """Save all that has changed, as one, and then write the messages."""
        session, output = self._session, self._session.take_output()
        data = b"".join(output.frames)
        next_out = session.next_out
        if streaming:
            in_reserve = next_out <= self._saved_out <= next_out + SPARE_NUMBERS
            next_out = self._saved_out if in_reserve else next_out + SPARE_NUMBERS
        position = session.next_in, next_report, session.resets
        rows, kept = self._blotter.take_changes(), output.kept
        if rows or kept or (position, next_out) != (self._saved, self._saved_out):
            self._saved, self._saved_out = position, next_out
            sent = (kept[0][0], kept[-1][0], encode(kept)) if kept else None
            save = SaveSession(
                0, session.next_in, next_out, next_report, session.resets, rows, sent
            )
            saved = self._client.request(save)
            saved.add_done_callback(self._release)
            self._held.append((saved, []))
        if self._held:
            self._held[-1][1].append(data)
            self.held_bytes += len(data)
        elif data:
            self._peer.write(data)

    async def drain(self) -> None:
        """Until all that was flushed is written, or never will be."""
        if self._held:
            await asyncio.wait([self._held[-1][0]])
            self._release()

    async def read_back(self, numbers: range) -> tuple[range, list[Sent], bool]:
        """The first part of these numbers, its kept messages, and whether it has lost any."""
        page: SentMessages = (await self._client.query(LoadSession(0, numbers.start)))[0]
        kept = [each for _, _, chunk in page.chunks for each in _decode_sent(chunk)]
        stop = min(numbers.stop, kept[-1][0] + 1) if kept else numbers.stop
        return range(numbers.start, stop), kept, numbers.start <= page.dropped

    def _release(self, _: object = None) -> None:
        ready: list[bytes] = []
        while self._held and self._held[0][0].done():
            saved, writes = self._held.popleft()
            if isinstance(reply := saved.result()[0], Refusal):
                self._held.clear()
                self._client.close(Goodbye(reply.code, reply.text))
            else:
                ready += writes
        if data := b"".join(ready):
            self.held_bytes -= len(data)
            self._peer.write(data)
        self._peer.news.set()
