"""Gateways on one stream, a load that checks its own answers, and the audit of both."""

import asyncio
import csv
import io
import json
import re
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from decimal import Decimal
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from clients import Accepted, Fill, connect
from gateway.journal.file import directory
from gateway.journal.file.disk import Disk
from gateway.venue.audit import Audit
from gateway.venue.snapshots import state_hash
from tests.support.processes import tickgate


async def eventually(check):
    """For what shows only when asked, such as a health page."""
    async with asyncio.timeout(60):
        while not (found := await check()):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
    return found


def fetch(gateway, path):
    try:
        return build_opener(ProxyHandler({})).open(gateway.http + path, timeout=10).read().decode()
    except HTTPError as error:
        return error.read().decode()


async def health(gateway):
    return json.loads(await asyncio.to_thread(fetch, gateway, "/healthz"))


@asynccontextmanager
async def administering(servers, **login):
    """A JetStream context, once the servers have elected a leader."""
    import nats

    async def ignore(error):
        """The servers may still be starting."""

    async def is_ready():
        with suppress(nats.errors.Error):
            return await client.jetstream(timeout=1).account_info()

    urls = [f"nats://{host}" for host in servers.hosts.split(",")]
    client = await nats.connect(urls, reconnect_time_wait=0.05, error_cb=ignore, **login)
    try:
        await eventually(is_ready)
        yield client.jetstream()
    finally:
        await client.close()


async def logs(gateway, text):
    """Read a gateway's log up to a line with this text, and give all that was read."""
    log = ""
    while text not in log:
        line = await asyncio.wait_for(asyncio.to_thread(gateway.stderr.readline), 60)
        assert line, log
        log += line
    return log


class Cluster:
    def __init__(self, nats, gateways):
        self.nats = nats
        self.url = nats.url()
        self.members = []
        self.folder = gateways.folder
        self._gateways = gateways
        self._started = 0

    async def start(self, *flag_sets):
        """One gateway for each set of flags, all at once."""
        started = []
        for flags in flag_sets:
            self._started += 1
            data = [] if "--data" in flags else ["--data", f"g{self._started}"]
            ports = ("--port=0", "--http-port=0")
            started.append(
                self._gateways.start("serve", "--journal", self.url, *ports, *data, *flags)
            )
        for gateway in started:
            await asyncio.to_thread(gateway.listen)
            gateway.http = re.search(r"http://\S+", gateway.stdout.readline())[0].rstrip("/")
        self.members += started
        return started

    def configure(self, **journal):
        """The flags for an open venue with these settings of its journal."""
        lines = "".join(f"{name} = {value}\n" for name, value in journal.items())
        (path := self.folder / "venue.toml").write_text(f"[venue]\nopen = true\n[journal]\n{lines}")
        return ["--config", path]

    def refusal(self, *flags):
        """What a gateway that must not start says."""
        flags = ("--port=0", "--no-http", "--journal", self.url, *flags)
        return tickgate("serve", *flags, status=1, cwd=self.folder).stderr

    async def leader(self, among=None):
        async def find():
            found = [(each, await health(each)) for each in among or self.members]
            return [each for each, it in found if it["role"] == "leader" and it["ok"]]

        (leader,) = await eventually(find)
        return leader

    def kill(self, gateway):
        gateway.kill()
        self.members.remove(gateway)

    @asynccontextmanager
    async def load(self):
        """Trade meanwhile. Afterwards, stop the gateways and audit everything."""
        await self.leader()
        addresses = [each.address for each in self.members]
        async with AsyncExitStack() as stack:
            traders = [
                Trader(await stack.enter_async_context(connect(addresses, account=name)))
                for name in ("ann", "ben")
            ]
            watchers = [
                await stack.enter_async_context(connect(addresses[turn:] + addresses[:turn]))
                for turn in range(len(addresses))
            ]
            books = [
                await each.book("DEMO", channel=kind) for each in watchers for kind in ("l2", "l3")
            ]
            async with asyncio.TaskGroup() as group:
                for trader in traders:
                    group.create_task(trader.trade())
                yield Load(traders)
                for trader in traders:
                    trader.goes_on = False
            await self._check_books(traders[0].client, books)
            for trader in traders:
                await trader.read_reports()
        await asyncio.to_thread(self._audit, traders)

    async def _check_books(self, client, books):
        depth = await client.depth("DEMO")
        assert depth.bids or depth.asks
        for book in books:
            async for _ in book:
                if (book.bids, book.asks) == (depth.bids, depth.asks):
                    break

    def _audit(self, traders):
        hashes = {}
        for gateway in self.members:
            assert gateway.stop() == 0
            log = gateway.stderr.read()
            assert "Traceback" not in log, log
            assert "state hash" in log, log
            number, stated = re.search(r"record (\d+), state hash (\w+)", log).groups()
            hashes.setdefault(int(number), set()).add(stated)
        tickgate("journal", "copy", self.url, self.folder / "copy")
        assert hashes == replayed_hashes(self.folder / "copy", hashes)
        exported = tickgate("journal", "export", self.folder / "copy", "--kind=reports").stdout
        rows = list(csv.DictReader(io.StringIO(exported)))
        for trader in traders:
            mine = [row for row in rows if row["account"] == trader.client.account]
            stored = [(int(row["sequence"]), row["type"], int(row["order_id"])) for row in mine]
            assert stored == [(r.sequence, type(r).__name__, r.order_id) for r in trader.reports]
            accepted = [each.client_id for each in trader.reports if isinstance(each, Accepted)]
            assert accepted == [str(number) for number in range(trader.sent)]
            assert any(isinstance(each, Fill) for each in trader.reports)


def replayed_hashes(folder: Path, numbers):
    disk = Disk(folder)
    venue, hashes = Audit(disk).venue, {}
    for segment in directory.segments_after(disk, venue.number):
        for _, record in segment.records:
            venue.replay(record)
            venue.engine.publish()
            if venue.number in numbers:
                hashes[venue.number] = {state_hash(venue)}
    return hashes


class Trader:
    def __init__(self, client):
        self.client = client
        self.sent = 0
        self.goes_on = True
        self.answered = asyncio.Event()
        self.reports = []

    async def trade(self):
        while self.goes_on:
            for number in range(self.sent, self.sent + 5):
                side, price = ("buy", "sell")[number % 2], 100 + Decimal(number * 7 % 11) / 100
                self.client.submit("DEMO", side, 1 + number % 3, price, client_id=str(number))
            self.sent += 5
            await self.client.drain(at_most=10)
            self.answered.set()
        await self.client.drain()

    async def read_reports(self):
        await self.client.buy("DEMO", 1, 1, client_id=str(self.sent))
        self.sent += 1
        async for report in self.client.reports():
            self.reports.append(report)
            if report.client_id == str(self.sent - 1):
                return


class Load:
    def __init__(self, traders):
        self._traders = traders

    @property
    def sent(self):
        return sum(trader.sent for trader in self._traders)

    async def advance(self, commands=300):
        """Wait until each trader has got so many more through."""
        for trader, goal in [(each, each.sent + commands) for each in self._traders]:
            while trader.sent < goal:
                trader.answered.clear()
                await trader.answered.wait()
