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
from gateway.limits import Limits
from gateway.server.cluster import ClusterGateway
from gateway.server.config import AccountConfig, HistoryConfig, InstrumentConfig, open_venue
from gateway.server.gateway import Gateway
from gateway.venue import snapshots
from tests.simulation import fake_nats
from tests.simulation.cast import fix_user, http_user
from tests.simulation.disk import Disk, Drive
from tests.simulation.history_process import HistoryState
from tests.simulation.host import TCP, Host
from tests.support.orders import OPERATOR, SECOND_US, TRADERS

HOURS = {"call": 8, "continuous": 9, "closed": 17}
HOUR_US = 3600 * SECOND_US
OPENING_US = (20_000 * 24 + HOURS["continuous"]) * HOUR_US


def configuration(random, traders):
    config = open_venue()
    config.venue.cash_decimals = 2
    config.instruments = {
        "DEMO": InstrumentConfig(),
        "ALT": InstrumentConfig(tick=Decimal("0.05"), lot=Decimal(10)),
    }
    config.accounts = {name: AccountConfig() for name in traders}
    config.accounts[OPERATOR] = AccountConfig(role="operator")
    config.schedule.phases = {datetime.time(hour): phase for phase, hour in HOURS.items()}
    config.limits = Limits(
        batch_commands=random.choice([1, 8, 2048]),
        inbox_bytes=random.choice([100, 100_000]),
        commands_per_s=random.choice([0, 0, 20]),
    )
    return config


def _news(venue):
    reports = sum(venue.engine.account(name).last_report for name in venue.engine.account_names())
    return venue.epoch, len(venue.configured), venue.engine.calendar, reports


class Alone:
    """One gateway with its journal on a disk."""

    names = ("one",)
    fault_kinds = ("cut", "cut", "cut", "crash", "stop")

    def __init__(self, random, features, folder, sync=True):
        self.random, self.features, self.folder, self.sync = random, features, folder, sync
        self.loop = asyncio.get_running_loop()
        self.tasks = None  # The group in which a failure ends the run.
        edges = {"FIX": fix_user.ACCOUNT, "HTTP": http_user.ACCOUNT}
        self.traders = [*TRADERS, *(name for edge, name in edges.items() if edge in features)]
        self.config = configuration(random, self.traders)
        self.may_forget = random.random() < 0.6  # Whether the journal or history is ever pruned.
        self.config.history = HistoryConfig("history" in features, wait_s=random.choice([2, 10]))
        if self.may_forget and random.random() < 0.3:
            self.config.history.orders, self.config.history.trades = 20, 5
        self.commits, self.committed = [], 0
        self.faults = Counter()
        self.is_stormy = False
        self.odds = 0.0  # Of a fault at each operation on the disk or on NATS.
        self.clock_offset_us = OPENING_US
        self.prepare()
        self.hosts = {name: Host(self, name) for name in self.names}
        self.addresses = [f"{name}:{TCP}" for name in self.names]

    def prepare(self):
        """Make what the gateways will share."""

    def url(self, name):
        return ""

    def retain_bytes(self):
        return 0 if self.may_forget and self.random.random() < 0.8 else 2**30

    async def start(self):
        """Until a gateway leads. A second one may join late, when the stream has been trimmed."""
        hosts = [*self.hosts.values()]
        early = hosts[: self.random.choice([1, 2, 2])]
        for host in hosts:
            self.tasks.create_task(host.run(0 if host in early else 4))
        await self.until_steady(early)

    async def until_steady(self, hosts):
        while (state := self.steady_state(hosts)) is None:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        return state

    def retire(self):
        for host in self.hosts.values():
            host.retire()

    def new_gateway(self, process):
        journal = FileJournal(
            process.disk,
            sync=self.sync,
            snapshot_commands=self.random.choice([100, 400, 10_000]),
            retain_bytes=self.retain_bytes(),
            segment_bytes=self.random.choice([500, 5000, 2**20]),
            background=process.background,
        )
        return Gateway(process.host.config, journal, process.host.clock)

    @property
    def venue(self):
        """The one that has got furthest."""
        started = (host.started.venue for host in self.hosts.values() if host.started)
        return max(started, key=lambda venue: venue.number)

    def clock(self):
        """The true time, which never goes back. Each machine's own clock may be wrong."""
        return self.clock_offset_us + round(self.loop.time() * SECOND_US)

    def skip_to(self, phase):
        self.clock_offset_us += (HOURS[phase] * HOUR_US - self.clock()) % (24 * HOUR_US)

    def dial(self, protocol_factory, host, port):
        return self.hosts[host].dial(protocol_factory, port)

    def begin_storm(self):
        self.is_stormy, self.odds = True, self.random.choice([0, 0.002, 0.005, 0.02])

    def end_storm(self):
        self.is_stormy, self.odds = False, 0

    def suffer(self):
        """One fault now. A stop often follows it closely, so that the two meet."""
        host = self.random.choice([*self.hosts.values()])
        if host.is_listening:
            self.strike(self.random.choice(self.fault_kinds), host)
            if self.random.random() < 0.25:
                self.loop.call_later(self.random.expovariate(3), host.process.stop)

    def suffer_in_history(self):
        fault = self.random.choice(HistoryState.FAULTS)
        self.faults[fault] += 1
        self.random.choice([*self.hosts.values()]).history.strike(fault)

    def strike(self, fault, host):
        process = host.process
        if fault == "crash":
            process.crash()
        elif fault == "stop":
            process.stop()
        elif ends := [end for end in process.ends if not end.closing]:
            self.faults[fault] += 1
            end = self.random.choice(ends)
            end.sever()
            end.other.sever()

    def steady_state(self, hosts):
        """Changes when a client has something new to hear. None until every gateway serves."""
        if not all(host.is_listening and not host.process.stopped for host in hosts):
            return None
        healths = [host.process.gateway.health() for host in hosts]
        if not all(each.ok for each in healths):
            return None
        if [each.role for each in healths].count("leader") != 1:
            return None
        states = {_news(host.process.venue) for host in hosts}
        return states.pop() if len(states) == 1 else None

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
        self.lease_s = self.random.choice([0.5, 1, 2])

    def url(self, name):
        return f"nats://{name}"

    def nats_connection(self, host, hazard=lambda: None, is_dead=lambda: False):
        def is_cut_off():
            return self.loop.time() < host.cut_off_until_s

        return fake_nats.Connection(self.nats, hazard, is_cut_off, is_dead)

    def new_gateway(self, process):
        platform = Platform(
            lambda: self.nats_connection(process.host, process.hazard, lambda: process.dead),
            process.background,
            lambda job: job(),
            lambda: process.host.clock() / SECOND_US,
            fake_nats.knock(self),
        )
        tuning = self.lease_s, self.random.choice([50, 200, 10_000]), self.retain_bytes()
        journal = JetStreamJournal("nats://fake", process.disk, *tuning, platform)
        return ClusterGateway(process.host.config, journal, process.host.clock)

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
