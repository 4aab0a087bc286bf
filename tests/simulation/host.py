"""A machine that runs the real gateway, again and again, whatever befalls it."""

import asyncio
import errno

from gateway.backtest import network
from gateway.journal.background import inline
from gateway.journal.errors import JournalError
from tests.simulation.disk import Dead, Disk, Drive


class Process:
    """One life of the gateway. Once it is dead, nothing that it does reaches disk or network."""

    def __init__(self, host):
        self.host, self.world, self.random = host, host.world, host.world.random
        self.dead = self.listening = self.disk_failed = self.stopped = False
        self.ends = []
        self.disk = Disk(host.drive, self.disk_hazard)
        self.gateway = self.world.new_gateway(self)
        self.gateway.poll_s = 0.12  # Fewer idle turns, and still within a quarter of a lease.

    @property
    def venue(self):
        return self.gateway.sequencer.router.venue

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
            asyncio.get_running_loop().call_soon(self.gateway.stop)

    def crash(self):
        """A killed process leaves the page cache as it was. A power cut does not."""
        if self.listening:
            asyncio.get_running_loop().call_soon(self.gateway.stop)
        self.dead, self.listening = True, False
        for end in self.ends:
            end.sever()
        fault = self.random.choice(["kill", "power cut"])
        self.world.faults[fault] += 1
        if fault == "power cut":
            self.host.drive.lose_power()

    async def live(self):
        try:
            async with self.gateway.running() as serving:
                self.gateway.announce(f"{self.host.name}:1")
                self.listening, self.host.started = not self.dead, self
                if not self.dead:
                    await asyncio.wait([serving])
        except Dead:
            pass
        except JournalError as error:
            failed_disk = self.disk_failed and str(error).startswith("cannot ")
            never_started = self.host.started is not self and "NATS at" in str(error)
            if not (failed_disk or never_started):
                raise
        self.listening = False


class Host:
    def __init__(self, world, name):
        self.world, self.name = world, name
        self.drive = Drive(world.random)
        self.cut_off_until_s = 0.0  # From NATS.
        self.process = Process(self)
        self.started = None  # The last process that got as far as listening.
        self.retired = False

    async def run(self):
        while True:
            await self.process.live()
            if self.retired or asyncio.current_task().cancelling():
                return
            await asyncio.sleep(self.world.random.choice([0.001, 0.1, 0.5]))
            self.process = Process(self)

    def retire(self):
        self.retired = True
        self.process.gateway.stop()

    def accept(self, client):
        if not self.process.listening:
            raise ConnectionRefusedError(errno.ECONNREFUSED, "Connection refused")
        server, ways = self.process.gateway.accept(), (self._conditions(), self._conditions())
        self.process.ends.append(network.join(client, server, *ways))

    def _conditions(self):
        random = self.world.random
        return network.Conditions(random, jitter_s=random.choice([0.001, 0.01, 0.1]), splits=True)
