"""A venue's machines, their clock, and the faults that strike them: alone, or as a cluster."""

import asyncio
import datetime
from collections import Counter
from decimal import Decimal

from gateway.journal.file import directory
from gateway.journal.file.disk import write_atomically
from gateway.journal.file.files import FileJournal
from gateway.journal.file.segments import SegmentWriter
from gateway.journal.jetstream.journal import JetStreamJournal, Platform
from gateway.sequencer.limits import Limits
from gateway.server.cluster import ClusterGateway
from gateway.server.config import AccountConfig, InstrumentConfig, open_venue
from gateway.server.gateway import Gateway
from gateway.venue import snapshots
from tests.simulation import fake_nats
from tests.simulation.disk import Disk, Drive
from tests.simulation.host import Host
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


class Alone:
    """One gateway with its journal on a disk."""

    names = ("one",)
    fault_kinds = ("cut", "cut", "cut", "crash", "stop", "clock set back")

    def __init__(self, random, sync=True):
        self.random, self.sync = random, sync
        self.loop = asyncio.get_running_loop()
        self.config = configuration(random)
        self.faults = Counter()
        self.is_stormy = False
        self.odds = 0.0  # Of a fault at each operation on the disk or on NATS.
        self.clock_offset_us = OPENING_US
        self.prepare()
        self.hosts = {name: Host(self, name) for name in self.names}
        self.addresses = [f"{name}:1" for name in self.names]

    def prepare(self):
        """Make what the gateways will share."""

    def new_gateway(self, process):
        journal = FileJournal(
            process.disk,
            sync=self.sync,
            snapshot_commands=self.random.choice([100, 400, 10_000]),
            retain_bytes=self.random.choice([0, 2**30]),
            segment_bytes=self.random.choice([500, 5000, 2**20]),
            background=process.background,
        )
        return Gateway(self.config, journal, self.clock)

    @property
    def venue(self):
        """The one that has got furthest."""
        started = (host.started.venue for host in self.hosts.values() if host.started)
        return max(started, key=lambda venue: venue.number)

    def clock(self):
        return self.clock_offset_us + round(self.loop.time() * SECOND_US)

    def skip_to(self, phase):
        self.clock_offset_us += (HOURS[phase] * HOUR_US - self.clock()) % (24 * HOUR_US)

    async def dial(self, protocol_factory, host, port):
        await asyncio.sleep(self.random.uniform(0, 0.01))
        self.hosts[host].accept(protocol_factory())

    def begin_storm(self):
        self.is_stormy, self.odds = True, self.random.choice([0, 0.005, 0.03])

    def end_storm(self):
        self.is_stormy, self.odds = False, 0

    def suffer(self):
        """One fault now. A stop often follows it closely, so that the two meet."""
        host = self.random.choice([*self.hosts.values()])
        if host.process.listening:
            self.strike(self.random.choice(self.fault_kinds), host)
            if self.random.random() < 0.25:
                self.loop.call_later(self.random.expovariate(3), host.process.stop)

    def strike(self, fault, host):
        process = host.process
        if fault == "crash":
            process.crash()
        elif fault == "stop":
            process.stop()
        elif fault == "clock set back":
            self.faults[fault] += 1
            self.clock_offset_us -= 2 * SECOND_US
        elif ends := [end for end in process.ends if not end.closing]:
            self.faults[fault] += 1
            end = self.random.choice(ends)
            end.sever()
            end.other.sever()

    def steady_state(self):
        """Changes when a client has something new to hear. None until every gateway serves."""
        processes = [host.process for host in self.hosts.values()]
        if all(each.listening and not each.stopped for each in processes):
            return self.venue.number
        return None

    def stored(self):
        """A drive that holds all that was ever durable, even if it has been pruned since."""
        drive = self.hosts["one"].drive
        drive.lose_power()
        whole = Drive(None)
        whole.files = drive.attic | drive.files
        return whole


class Cluster(Alone):
    """Two gateways on one stream."""

    names = ("one", "two")
    fault_kinds = (*Alone.fault_kinds[2:], "NATS down", "cut off", "deposed", "deposed")

    def prepare(self):
        self.nats = fake_nats.Server(self.random, self.faults)
        self.lease_s = self.random.choice([0.5, 0.5, 2])

    def new_gateway(self, process):
        def is_cut_off():
            return self.loop.time() < process.host.cut_off_until_s

        platform = Platform(
            lambda: fake_nats.Connection(
                self.nats, process.hazard, is_cut_off, lambda: process.dead
            ),
            process.background,
            lambda job: job(),
            self.loop.time,
            fake_nats.knock(self),
        )
        tuning = self.lease_s, self.random.choice([50, 200, 10_000]), self.random.choice([0, 2**30])
        journal = JetStreamJournal("nats://fake", process.disk, *tuning, platform)
        return ClusterGateway(self.config, journal, self.clock)

    def begin_storm(self):
        super().begin_storm()
        self.odds /= 4  # A cluster makes more calls.
        self.nats.odds = self.random.choice([0, 0.01, 0.05])

    def end_storm(self):
        super().end_storm()
        self.nats.odds = 0

    def strike(self, fault, host):
        until_s = self.loop.time() + self.random.choice([0.3, 0.3, 3, 3, 3, 14])
        if fault == "NATS down":
            self.nats.down_until_s = until_s
        elif fault == "cut off":
            host.cut_off_until_s = until_s
        elif fault == "deposed":  # By a third gateway, which then dies.
            self.nats.publish(b"", {"Nats-Msg-Id": f"third-{len(self.nats.messages)}"})
        else:
            return super().strike(fault, host)
        self.faults[fault] += 1
        return None

    def steady_state(self):
        if super().steady_state() is None:
            return None
        healths = [host.process.gateway.health() for host in self.hosts.values()]
        if sorted(each.role for each in healths if each.ok) != ["follower", "leader"]:
            return None
        states = {
            (
                venue.epoch,
                len(venue.configured),
                venue.engine.commands,
                venue.engine.counters().open_orders,
            )
            for venue in (host.process.venue for host in self.hosts.values())
        }
        return states.pop() if len(states) == 1 else None

    def stored(self):
        """Each gateway's last state goes in as a snapshot, so it too must match the replay."""
        kept = {name: each.data for name, each in self.nats.all_objects.items()}
        for venue in (host.started.venue for host in self.hosts.values()):
            kept.setdefault(directory.snapshot_name(venue.number), snapshots.dump(venue))
        disk = Disk(Drive(None), lambda: None)
        writer = SegmentWriter(disk, directory.segment_name(1))
        for number, record in enumerate((m.data for m in self.nats.messages if m.data), 1):
            writer.append(record)
            if (name := directory.snapshot_name(number)) in kept:
                write_atomically(disk, name, kept.pop(name))
                writer = SegmentWriter(disk, directory.segment_name(number + 1))
        assert not kept, "a snapshot holds a record that the stream does not"
        return disk.drive
