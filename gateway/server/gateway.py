"""A running venue, with no listener of its own: edges hand it their connections."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Final, cast
from zoneinfo import ZoneInfo

from gateway.edges.control import Health as Health
from gateway.edges.host import NOBODY, Address, Settings
from gateway.edges.local import pipe
from gateway.journal.base import Journal
from gateway.sequencer.clock import WallClock
from gateway.sequencer.router import Router
from gateway.sequencer.sequencer import POLL_S, Sequencer
from gateway.server import opening, past, upgrade
from gateway.server.config import Config
from gateway.server.edges.control import Control, ControlConnection
from gateway.server.history import history_for
from gateway.server.schedule import Schedule
from gateway.venue.recovery import VenueMachine
from gateway.venue.venue import Venue
from protocol.replies import Goodbye

_FAREWELL_S: Final = 1.0  # How long a stop waits for clients to read their last frames.


def wall_clock() -> int:
    return time.time_ns() // 1000


class Gateway:
    def __init__(self, config: Config, journal: Journal, clock: WallClock = wall_clock) -> None:
        self.config = config
        self.settings = Settings(config.limits, config.venue.open, config.venue.public_feed)
        self.control = Control(config.limits, lambda: self.sequencer, lambda: self.health())
        self.journal = journal
        self.history = history_for(config, clock, own_process=False)
        self.poll_s = POLL_S  # On a virtual clock, raise it before starting.
        self._clock = clock
        self.sequencer: Sequencer

    def health(self) -> Health:
        return Health(clock=self.sequencer.router.clock.notice())

    def accept(self) -> asyncio.Protocol:
        """The protocol factory for a listener."""
        return cast(asyncio.Protocol, self.sequencer.accept())

    async def dial(
        self, protocol_factory: Callable[[], asyncio.Protocol], peer: Address = NOBODY
    ) -> None:
        """Connect a client within this process."""
        pipe.join(protocol_factory(), self.accept(), peer)

    def accept_control(self) -> asyncio.Protocol:
        return ControlConnection(self.control)

    def dial_control(self, protocol: asyncio.Protocol, peer: Address) -> None:
        pipe.join(protocol, self.accept_control(), peer)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[asyncio.Task[None]]:
        """Recover, serve meanwhile, and stop cleanly. The task ends early only on a fault, which
        leaving the block then raises."""
        try:
            await self._start()
        except BaseException:
            await self._shut(None)
            raise
        task = asyncio.create_task(self._serve())
        try:
            yield task
        finally:
            self.stop()
            await task

    def announce(self, address: str) -> None:
        """Say where bots can reach this gateway."""

    def stop(self) -> None:
        self.sequencer.stop()

    async def recover(self) -> None:
        config, limits = self.config, self.config.limits
        venue = await self.journal.recover(
            VenueMachine(limits.resend_reports, limits.resend_reports_total)
        )
        zone = ZoneInfo(config.venue.time_zone)
        schedule = Schedule(zone, config.schedule.days, config.schedule.phases)
        router = Router(venue, limits, config.venue.public_feed, self._clock)
        history = router.history = self.history
        self.sequencer = Sequencer(router, self.journal, schedule, self.poll_s)
        if history is not None:
            history.start(venue, self.sequencer.queue.wake)
            if history.reads_journal:
                self.journal.spare_unread(lambda: history.reached)

    async def lead(self) -> None:
        """Commit the start of a new epoch and the configuration, before the sequencer runs."""
        router = self.sequencer.router
        deposits = upgrade.recover_deposits(self.config, router.venue)
        self.sequencer.stamp_batch()
        now = router.batch.time
        past_us = past.length_us(self.config) if router.venue.number == 0 else 0
        router.batch.time -= past_us
        events = opening.events(self.config, router.venue, secrets.token_hex(12), deposits)
        for key, event in events:
            with opening.blaming(key):
                router.batch.run_event(event)
            if router.batch.is_full():
                await self.sequencer.commit()
        await self.sequencer.commit()
        if past_us:
            await past.play(self.config, self.sequencer, now)

    def drop_connections(self, goodbye: Goodbye | None = None) -> None:
        """Without releasing what they are owed."""
        admission = self.sequencer.router.admission
        admission.shut = True
        for connection in list(admission.connections):
            if goodbye is None or connection.over:
                connection.abort()
            else:
                connection.evict(goodbye.code, goodbye.text)

    async def _start(self) -> None:
        await self.recover()
        await self.lead()

    async def _trade(self) -> bool:
        """Serve until `stop`, and say whether all that the venue holds is committed."""
        await self._run_sequencer()
        return True

    async def _run_sequencer(self) -> None:
        sequencer = self.sequencer
        try:
            await sequencer.run()
        finally:
            await sequencer.snapshots.finish()

    async def _serve(self) -> None:
        stopped_cleanly = False
        try:
            if await self._trade() and self.sequencer.is_committed:
                await self._say_goodbye()
                stopped_cleanly = True
        finally:
            self.drop_connections()
            await self._shut(self.sequencer.router.venue if stopped_cleanly else None)

    async def _shut(self, venue: Venue | None) -> None:
        """History stops first, while the directory is still this gateway's."""
        try:
            if self.history is not None:
                await self.history.stop()
        finally:
            await self.journal.close(venue)

    async def _say_goodbye(self) -> None:
        admission = self.sequencer.router.admission
        admission.shut = True
        for connection in list(admission.connections):
            connection.dismiss(Goodbye("shutting_down", "the gateway is stopping"))
        await self.sequencer.commit()
        await admission.wait_until_empty(_FAREWELL_S)
