"""A gateway among several on one stream. It follows, and leads once it finds the lead vacant."""

import asyncio
import logging
from typing import Final, cast

from gateway.journal.errors import JournalError
from gateway.journal.jetstream.client import OutOfSync, Unavailable
from gateway.journal.jetstream.journal import JetStreamJournal
from gateway.server import opening
from gateway.server.config import Config
from gateway.server.gateway import Gateway, Health
from gateway.venue.snapshots import state_hash
from protocol.codec import encode_frame
from protocol.replies import Goodbye

_RETRY_S: Final = 0.25
_REBUILDS: Final = 5  # In a row, while NATS answers, before the stream is taken to be damaged.
_NO_VENUE: Final = "no gateway has led this venue yet"

log = logging.getLogger(__name__)


class ClusterGateway(Gateway):
    journal: JetStreamJournal

    def __init__(self, config: Config, journal: JetStreamJournal) -> None:
        super().__init__(config, journal)
        self._closed_because = _NO_VENUE  # While there is no committed state to serve.
        self._address = ""
        self._stopping = False
        self._part: asyncio.Task[None] | None = None

    def announce(self, address: str) -> None:
        self._address = address

    def health(self) -> Health:
        journal = self.journal
        if journal.leads:
            clock = self.sequencer.router.clock.notice()
            return Health(not journal.problem, "leader", "", 0, journal.problem, clock)
        follower = journal.follower
        vacant = follower.is_vacant(journal.lease_s)
        problem = (
            self._closed_because or follower.problem or ("there is no leader" if vacant else "")
        )
        return Health(
            not problem, "follower", "" if problem else follower.leader, follower.lag(), problem
        )

    def accept(self) -> asyncio.Protocol:
        reason = self._closed_because or self.journal.problem
        return _Closed(reason) if reason else super().accept()

    def stop(self) -> None:
        self._stopping = True
        if self.journal.leads:
            super().stop()
        elif self._part is not None:
            self._part.cancel()

    async def _start(self) -> None:
        await self._rebuild(waits=False)

    async def _trade(self) -> bool:
        self._part = asyncio.create_task(self._take_part())
        await asyncio.wait([self._part])
        if not self._part.cancelled():
            self._part.result()
        if not self._closed_because:
            venue = self.sequencer.router.venue
            log.warning("stopping at record %d, state hash %s", venue.number, state_hash(venue))
        return not self._closed_because

    async def _take_part(self) -> None:
        while not self._stopping:
            try:
                await self._follow()
                await self.lead()
                self._open()
                log.warning("leading from record %d", self.sequencer.router.venue.number)
                await self._run_sequencer()
            except OutOfSync as error:
                log.warning("rebuilding from the stream: %s", error)
                self._close(str(error))
                if not self._stopping:
                    await self._rebuild(waits=True)

    async def _follow(self) -> None:
        """Return once this gateway has won the lead, with its connections kept."""
        journal, sequencer = self.journal, self.sequencer
        router, follower = sequencer.router, journal.follower
        may_lead = not self.config.journal.follow_only
        serving = asyncio.create_task(self._run_sequencer())
        try:
            while not serving.done():
                if self._stopping:  # On Python 3.11 a wait that ends just then swallows a cancel.
                    raise asyncio.CancelledError
                if (record := await follower.next()) is not None:
                    sequencer.follow(record)
                    if self.history is not None:
                        self.history.committed(record)
                    self._open()
                self._point_to_leader()
                vacant = may_lead and self._address and follower.is_vacant(journal.lease_s)
                if vacant and await journal.claim(self._address):
                    break
        finally:
            serving.cancel()
            await asyncio.wait([serving])
        if not serving.cancelled():
            serving.result()
        router.leader = None

    def _point_to_leader(self) -> None:
        router, health = self.sequencer.router, self.health()
        if health.leader and health.leader != router.leader:
            log.warning("following %s", health.leader)
        router.leader, router.leaderless = health.leader, health.problem

    async def _rebuild(self, waits: bool) -> None:
        failures = 0
        while True:
            try:
                await self.recover()
                break
            except OutOfSync as error:
                self._closed_because = str(error)
                failures += not (waits and isinstance(error, Unavailable))
                if failures == _REBUILDS:
                    raise JournalError(str(error)) from None
                await asyncio.sleep(_RETRY_S)
        router = self.sequencer.router
        opening.check_against(self.config, router.venue)
        router.leader, self._closed_because = "", _NO_VENUE
        if router.venue.number:
            self._open()

    def _open(self) -> None:
        if self._closed_because:
            self._closed_because = ""
            self.journal.remember_venue()

    def _close(self, reason: str) -> None:
        """Nothing that was still owed leaves, since the stream may never have taken it."""
        self._closed_because, self.journal.leads = reason, False
        self.drop_connections(Goodbye("unavailable", reason))


class _Closed(asyncio.Protocol):
    """Answers a login with why there is no service."""

    def __init__(self, reason: str) -> None:
        self._goodbye = encode_frame([Goodbye("unavailable", reason)])

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        asyncio.get_running_loop().call_later(1, self._transport.abort)

    def data_received(self, data: bytes) -> None:
        self._transport.write(self._goodbye)
        self._transport.close()
