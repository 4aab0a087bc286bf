"""A gateway among several on one stream. It follows, and leads once it finds the lead vacant."""

import asyncio
import logging
from typing import Final, cast

from gateway.journal.errors import JournalError
from gateway.journal.jetstream.journal import JetStreamJournal
from gateway.journal.jetstream.transport.failures import OutOfSync, Unavailable
from gateway.sequencer.clock import WallClock
from gateway.server import opening
from gateway.server.config import Config
from gateway.server.gateway import Gateway, Health, wall_clock
from gateway.venue.snapshots import state_hash
from protocol.codec import encode_frame
from protocol.replies import Goodbye

_RETRY_S: Final = 0.25
_REBUILDS: Final = 5  # In a row, while NATS answers, before the stream is taken to be damaged.
_NO_VENUE: Final = "no gateway has led this venue yet"

log = logging.getLogger(__name__)


class ClusterGateway(Gateway):
    journal: JetStreamJournal

    def __init__(
        self, config: Config, journal: JetStreamJournal, clock: WallClock = wall_clock
    ) -> None:
        super().__init__(config, journal, clock)
        journal.may_lead = not config.journal.follow_only
        self._closed_because = _NO_VENUE  # While there is no committed state to serve.
        self._address = ""
        self._stopping = False
        self._rebuilding: asyncio.Task[None] | None = None

    def announce(self, address: str) -> None:
        self._address = address

    def health(self) -> Health:
        journal = self.journal
        if journal.leads:
            clock = self.sequencer.router.clock.notice()
            problem = journal.problem or self._closed_because
            return Health(not problem, "leader", "", 0, problem, clock)
        follower = journal.follower
        vacant = follower.is_vacant(journal.lease_s)
        vacancy = ": ".join(filter(None, ("there is no leader", journal.claim_problem)))
        problem = self._closed_because or follower.problem or (vacancy if vacant else "")
        return Health(
            not problem, "follower", "" if problem else follower.leader, follower.lag(), problem
        )

    def accept(self) -> asyncio.Protocol:
        reason = self._closed_because or self.journal.problem
        return _Closed(reason) if reason else super().accept()

    def stop(self) -> None:
        """Only a rebuild is cancelled. Anything else runs on until its outcome is known, since a
        cancellation would hide a failed append."""
        self._stopping = self.journal.stopping = True
        super().stop()
        if self._rebuilding is not None:
            self._rebuilding.cancel()

    async def _start(self) -> None:
        await self._rebuild(waits=False)

    async def _trade(self) -> bool:
        while True:
            try:
                if await self._follow():
                    await self._lead()
                break
            except OutOfSync as error:
                log.warning("out of step with the stream: %s", error)
                self._close(str(error))
            if not await self._rebuild_unless_stopped():
                return False
        if not self._closed_because:
            venue = self.sequencer.router.venue
            log.warning("stopping at record %d, state hash %s", venue.number, state_hash(venue))
        return not self._closed_because

    async def _follow(self) -> bool:
        """Until a stop, or until this gateway has won the lead, with its subscribers kept."""
        journal, sequencer = self.journal, self.sequencer
        follower, may_lead = journal.follower, journal.may_lead
        tasks = [asyncio.create_task(self._run_sequencer())]
        if may_lead:
            tasks.append(asyncio.create_task(journal.watch_leader()))
        self._point_to_leader()
        try:
            while not (any(task.done() for task in tasks) or journal.leads or self._stopping):
                if (record := await follower.next()) is not None:
                    if follower.epoch != sequencer.router.venue.epoch:
                        self._renew_logins()
                    sequencer.follow(record)
                    if self.history is not None:
                        self.history.committed(record)
                    self._open()
                self._point_to_leader()
                may_claim = may_lead and self._address and not self._stopping
                if may_claim and follower.is_vacant(journal.lease_s):
                    await journal.claim(self._address)
        finally:
            for task in tasks:
                task.cancel()  # A follower's sequencer appends nothing, so this hides nothing.
            await asyncio.gather(*tasks, return_exceptions=True)
            for task in tasks:
                if not task.cancelled():
                    task.result()
        return journal.leads

    async def _lead(self) -> None:
        sequencer = self.sequencer
        self._renew_logins()
        sequencer.router.leader = None
        await self.lead()
        self._open()
        log.warning("leading from record %d", sequencer.router.venue.number)
        try:
            await sequencer.run()
        except BaseException as error:
            # Clients move on now, rather than after the snapshot that is being stored.
            self._close(str(error) if isinstance(error, OutOfSync) else "the gateway has failed")
            raise
        finally:
            await sequencer.snapshots.finish()

    async def _rebuild_unless_stopped(self) -> bool:
        if not self._stopping:
            rebuilding = self._rebuilding = asyncio.create_task(self._rebuild(waits=True))
            await asyncio.wait([rebuilding])
            if not rebuilding.cancelled():
                rebuilding.result()
        return not self._stopping

    def _renew_logins(self) -> None:
        """Before a new leader's first record. A client resumes with the history that its welcome
        named and the time of its last report, so both must come from the same leader."""
        for connection in list(self.sequencer.router.admission.connections):
            if connection.session is not None and connection.session.account is not None:
                connection.evict("unavailable", "the leader has changed, so log in again")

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
                if self._stopping:  # On Python 3.11 a wait that ends just then swallows a cancel.
                    return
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
