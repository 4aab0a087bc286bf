"""Starts snapshots between records, one at a time, and answers those who asked for one."""

import asyncio

from gateway.journal.base import Journal
from gateway.journal.errors import SnapshotRefused
from gateway.sequencer.connection import Connection
from gateway.sequencer.router import Router
from protocol.replies import Ack, Refusal


class Snapshotter:
    def __init__(self, router: Router, journal: Journal) -> None:
        self._router = router
        self._journal = journal
        self._storing: asyncio.Future[None] | None = None
        self._asked: list[tuple[Connection, int]] = []

    def tend(self) -> None:
        """Raises what the last snapshot failed with."""
        if self._storing is not None:
            if not self._storing.done():
                return
            storing, self._storing = self._storing, None
            try:
                storing.result()
            except SnapshotRefused as refusal:
                self._answer(refusal)
            else:
                self._answer(None)
        router = self._router
        if router.snapshot_requests:
            self._asked, router.snapshot_requests = router.snapshot_requests, []
        try:
            started = self._journal.snapshot(router.venue, len(self._asked) > 0)
        except SnapshotRefused as refusal:
            self._answer(refusal)
            return
        if started is not None:
            self._storing = asyncio.ensure_future(started)

    async def finish(self) -> None:
        """A failure no longer matters: the journal holds all that the snapshot would have."""
        if self._storing is not None:
            await asyncio.gather(self._storing, return_exceptions=True)

    def _answer(self, refusal: SnapshotRefused | None) -> None:
        for connection, request in self._asked:
            if refusal is None:
                connection.say(Ack(request, True))
            else:
                connection.say(Refusal(request, True, refusal.code, str(refusal)))
            connection.resume()
        self._asked = []
