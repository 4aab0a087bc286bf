"""A machine that runs the real gateway, again and again, whatever befalls it."""

import asyncio
import datetime
import errno
from collections import Counter
from decimal import Decimal

from gateway.backtest import network
from gateway.journal.background import inline
from gateway.journal.errors import JournalError
from gateway.journal.file.files import FileJournal
from gateway.sequencer.limits import Limits
from gateway.server.config import AccountConfig, InstrumentConfig, open_venue
from gateway.server.gateway import Gateway
from tests.simulation.disk import Dead, Disk, Drive
from tests.support.orders import OPERATOR, SECOND_US, TRADERS

HOURS = {"call": 8, "continuous": 9, "closed": 17}
HOUR_US = 3600 * SECOND_US
OPENING_US = (20_000 * 24 + HOURS["continuous"]) * HOUR_US


def configuration(random):
    config = open_venue()
    config.venue.cash_decimals = 2
    config.instruments = {
        "DEMO": InstrumentConfig(),
        "ALT": InstrumentConfig(tick=Decimal("0.05"), lot=Decimal(10)),
    }
    config.accounts = {name: AccountConfig() for name in TRADERS}
    config.accounts[OPERATOR] = AccountConfig(role="operator")
    config.schedule.phases = {datetime.time(hour): phase for phase, hour in HOURS.items()}
    config.limits = Limits(
        batch_commands=random.choice([1, 8, 2048]),
        inbox_bytes=random.choice([100, 100_000]),
        commands_per_s=random.choice([0, 0, 20]),
    )
    return config


class Process:
    """One life of the gateway. Once it is dead, nothing that it does reaches disk or network."""

    def __init__(self, host):
        self.host = host
        self.dead = self.listening = self.disk_failed = False
        self.ends = []
        random = host.random
        journal = FileJournal(
            Disk(host.drive, self.hazard),
            sync=host.sync,
            snapshot_commands=random.choice([100, 400, 10_000]),
            retain_bytes=random.choice([0, 2**30]),
            segment_bytes=random.choice([500, 5000, 2**20]),
            background=inline,
        )
        self.gateway = Gateway(host.config, journal, host.clock)

    def hazard(self):
        host = self.host
        if not self.dead and host.random.random() < host.disk_odds:
            if host.random.random() < 0.3:
                host.faults["disk error"] += 1
                self.disk_failed = True
                raise OSError(errno.EIO, "Input/output error")
            self.crash()
        if self.dead:
            raise Dead

    def crash(self):
        """A killed process leaves the page cache as it was. A power cut does not."""
        if self.listening:
            self.gateway.stop()
        self.dead, self.listening = True, False
        for end in self.ends:
            end.sever()
        fault = self.host.random.choice(["kill", "power cut"])
        self.host.faults[fault] += 1
        if fault == "power cut":
            self.host.drive.lose_power()

    async def live(self):
        try:
            async with self.gateway.running() as serving:
                self.listening, self.host.venue = True, self.gateway.sequencer.router.venue
                await asyncio.wait([serving])
        except Dead:
            pass
        except JournalError as error:
            if not (self.disk_failed and str(error).startswith("cannot ")):
                raise
        self.listening = False


class Host:
    def __init__(self, random, sync):
        self.random, self.sync = random, sync
        self.config = configuration(random)
        self.drive = Drive(random)
        self.faults = Counter()
        self.disk_odds = 0.0
        self.clock_offset_us = OPENING_US
        self.process = Process(self)
        self.venue = None  # That of the last process to start.
        self.retired = False

    def clock(self):
        return self.clock_offset_us + round(asyncio.get_running_loop().time() * SECOND_US)

    def skip_to(self, phase):
        self.clock_offset_us += (HOURS[phase] * HOUR_US - self.clock()) % (24 * HOUR_US)

    async def run(self):
        while True:
            await self.process.live()
            if self.retired or asyncio.current_task().cancelling():
                return
            await asyncio.sleep(self.random.choice([0.001, 0.1, 0.5]))
            self.process = Process(self)

    def retire(self):
        self.retired = True
        self.process.gateway.stop()

    async def dial(self, protocol_factory, host, port):
        await asyncio.sleep(self.random.uniform(0, 0.01))
        if not self.process.listening:
            raise ConnectionRefusedError(errno.ECONNREFUSED, "Connection refused")
        server = self.process.gateway.accept()
        ways = self.conditions(), self.conditions()
        self.process.ends.append(network.join(protocol_factory(), server, *ways))

    def conditions(self):
        jitter_s = self.random.choice([0.001, 0.01, 0.1])
        return network.Conditions(self.random, jitter_s=jitter_s, splits=True)

    def suffer(self):
        """One fault, now."""
        process = self.process
        ends = [end for end in process.ends if not end.closing]
        fault = self.random.choice(["cut", "cut", "cut", "crash", "restart", "clock set back"])
        if not process.listening or not ends:
            return
        if fault == "crash":
            process.crash()
            return
        self.faults[fault] += 1
        if fault == "cut":
            end = self.random.choice(ends)
            end.sever()
            end.other.sever()
        elif fault == "restart":
            process.gateway.stop()
        else:
            self.clock_offset_us -= 2 * SECOND_US
