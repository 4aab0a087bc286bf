"""A machine that runs the real gateway and its edges, again and again, whatever befalls it."""

import asyncio
import errno
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC
from functools import partial
from random import Random
from types import SimpleNamespace

from msgspec.structs import replace

from gateway.backtest import network
from gateway.edges.fix import Acceptor, serving_fix
from gateway.edges.http import serving_http
from gateway.journal.background import inline
from gateway.journal.errors import JournalError
from gateway.server.history import history_for
from tests.simulation.clocks import Commit
from tests.simulation.disk import Dead, Disk, Drive
from tests.simulation.history_process import HistoryState

TCP, HTTP, FIX = 1, 2, 3  # Ports.
_JITTERS_S = (0.001, 0.01, 0.01, 0.1)


class Process:
    """One life of the gateway. Once it is dead, nothing that it does reaches disk or network."""

    def __init__(self, host):
        self.host, self.world, self.random = host, host.world, host.world.random
        self.dead = self.listening = self.disk_failed = self.stopped = self.lost_power = False
        self.ending = asyncio.Event()
        self.ends, self.ports = [], {}
        self.committed = 0  # The last record that it has stored.
        self.disk = Disk(host.drive, self.disk_hazard)
        gateway = self.gateway = self.world.new_gateway(self)
        gateway.history = history_for(host.config, host.clock, own_process=True)
        gateway.poll_s = 0.12  # Fewer idle turns, and still within a quarter of a lease.
        self._append, gateway.journal.append = gateway.journal.append, self._append_and_note
        self._lead, gateway.lead, self._is_opening = gateway.lead, self._lead_and_note, False

    @property
    def venue(self):
        return self.gateway.sequencer.router.venue

    def known_record(self):
        """The last committed record that this gateway knows of."""
        follows = self.listening and self.gateway.sequencer.router.leader is not None
        return self.venue.number if follows and self.gateway.health().ok else self.committed

    async def _lead_and_note(self):
        self._is_opening = True
        try:
            await self._lead()
        finally:
            self._is_opening = False

    async def _append_and_note(self, record):
        world, sequencer = self.world, self.gateway.sequencer
        venue, began_s, clock = sequencer.router.venue, world.loop.time(), self.host.clock()
        is_batch = not self._is_opening and not sequencer.router.admission.shut
        await self._append(record)
        self.committed, world.committed = venue.number, max(world.committed, venue.number)
        times = began_s, world.loop.time(), clock, venue.engine.now, venue.engine.next_due
        world.commits.append(Commit(venue.number, venue.epoch, is_batch, *times))

    def hazard(self):
        """Runs in the middle of the gateway's work, which is where a crash or a stop does harm."""
        if not self.dead and self.random.random() < self.world.odds:
            self.random.choice([self.crash, self.crash, self.stop])()
        if self.dead:
            raise Dead

    def disk_hazard(self):
        self.hazard()
        if self.random.random() < self.world.odds / 3:
            self.world.faults["disk error"] += 1
            self.disk_failed = True
            raise OSError(errno.EIO, "Input/output error")

    def background(self, job):
        """Like a forked child, it works on the state as it is now, and may take its time."""

        async def ending(done, delay_s):
            await asyncio.sleep(delay_s)
            await done

        return asyncio.ensure_future(ending(inline(job), self.random.choice([0, 0.1, 1.5])))

    def stop(self):
        """As on SIGTERM, which a gateway handles between two turns of its loop."""
        if self.listening and not self.stopped and self.world.is_stormy:
            self.stopped = True
            self.world.faults["stop"] += 1
            self.ending.set()

    def crash(self):
        """A killed process leaves the page cache as it was. A power cut does not."""
        if self.listening:
            asyncio.get_running_loop().call_soon(self.gateway.stop)
        self.dead, self.listening = True, False
        self.ending.set()
        for end in self.ends:
            end.sever()
        fault = self.random.choice(["kill", "power cut"])
        self.world.faults[fault] += 1
        if fault == "power cut":
            self.lost_power = True
            self.host.drive.lose_power()

    @asynccontextmanager
    async def accepting(self, factory, port):
        self.ports[port] = factory
        try:
            yield
        finally:
            del self.ports[port]

    def _port(self, port):
        accepting = partial(self.accepting, port=port)
        return SimpleNamespace(addresses=[("127.0.0.1", port)], accepting=accepting)

    async def live(self):
        try:
            async with AsyncExitStack() as stack:
                serving = await stack.enter_async_context(self.gateway.running())
                serving.add_done_callback(lambda _: self.ending.set())
                await self._listen(stack)
                self.listening, self.host.started = not self.dead, self
                await self.ending.wait()
        except Dead:
            pass
        except JournalError as error:
            failed_disk = self.disk_failed and str(error).startswith("cannot ")
            never_started = self.host.started is not self and "NATS at" in str(error)
            if not (failed_disk or never_started):
                raise
        self.listening = False

    async def _listen(self, stack):
        """In the order of `serving`, so that the edges stop before the gateway does."""
        gateway, host, features = self.gateway, self.host, self.world.features
        await stack.enter_async_context(self.accepting(gateway.accept, TCP))
        gateway.announce(f"{host.name}:{TCP}")
        if "HTTP" in features:
            await stack.enter_async_context(
                serving_http(gateway, self._port(HTTP), [host.name], ())
            )
        if "FIX" in features:
            acceptor = Acceptor(gateway, host.config.fix.comp_id, False, UTC, host.clock)
            await stack.enter_async_context(serving_fix(acceptor, self._port(FIX)))


class Host:
    def __init__(self, world, name):
        self.world, self.name = world, name
        self.drive = Drive(world.random)
        self.history = HistoryState(world, world.folder / name)
        journal = replace(world.config.journal, data=str(self.history.folder), url=world.url(name))
        self.config = replace(world.config, journal=journal)
        self.cut_off_until_s = 0.0  # From NATS.
        self.clock_error_us = 0
        self.process = None
        self.started = None  # The last process that got as far as listening.
        self.retired = False

    @property
    def is_listening(self):
        return self.process is not None and self.process.listening

    def clock(self):
        return self.world.clock() + self.clock_error_us

    async def run(self, delay_s):
        await asyncio.sleep(delay_s)
        while True:
            self.process = Process(self)
            await self.process.live()
            if self.retired or asyncio.current_task().cancelling():
                return
            await asyncio.sleep(self.world.random.choice([0.001, 0.1, 0.5]))
            self.history.restart(self.process.lost_power)

    def retire(self):
        self.retired = True
        self.process.ending.set()

    async def dial(self, protocol_factory, port):
        if self.is_listening:
            await asyncio.sleep(self.world.random.uniform(0, 0.01))
        if not self.is_listening or port not in self.process.ports:
            raise ConnectionRefusedError(errno.ECONNREFUSED, "Connection refused")
        # It draws its own numbers, since an edge may close its sockets in the order of a set.
        server, random = self.process.ports[port](), Random(self.world.random.getrandbits(30))
        ways = [network.Conditions(random, 0, random.choice(_JITTERS_S), True) for _ in range(2)]
        self.process.ends.append(network.join(protocol_factory(), server, *ways))
