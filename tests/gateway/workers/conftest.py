import asyncio
import json
import os
import re
from contextlib import suppress
from pathlib import Path

import pytest


def is_running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


class Served:
    """A `tickgate serve` process in a group of its own, as a terminal would start it."""

    def __init__(self, gateways, config, flags):
        self.data, self._log = gateways.folder / "tickgate-data", gateways.folder / "log"
        (gateways.folder / "venue.toml").write_text(f"limits.max_connections = 100\n{config}")
        arguments = "serve", "--config=venue.toml", "--port=0", "--no-sync", *flags
        with self._log.open("w") as log:
            self.core = gateways.start(*arguments, stderr=log, process_group=0)
        lines = 1 + ("--no-http" not in flags) + ("--fix-port=0" in flags)
        banner = "".join(self.core.stdout.readline() for _ in range(lines))
        assert banner, self.log()
        self.address, *others = re.findall(r" on (\S+:[0-9]+)", banner)
        self.url = next((each for each in others if "://" in each), "")
        self.fix_address = next((each for each in others if "://" not in each), "")

    def log(self):
        return self._log.read_text()

    def children(self, kind=""):
        """The ids of its processes whose command line has this word."""
        found = []
        for folder in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                state, parent = (folder / "stat").read_text().rpartition(") ")[2].split()[:2]
                is_child = int(parent) == self.core.pid and state != "Z"
                if is_child and kind in (folder / "cmdline").read_text().split("\0"):
                    found.append(int(folder.name))
        return found

    def signal(self, kind, number):
        pid = self.children(kind)[0]
        os.kill(pid, number)
        return pid

    async def until(self, condition):
        """For what only another process's files show."""
        async with asyncio.timeout(60):
            while not condition():  # noqa: ASYNC110
                await asyncio.sleep(0.02)

    async def until_ended(self, *pids):
        await self.until(lambda: not any(map(is_running, pids)))

    async def dial(self, **options):
        host, port = self.url.partition("://")[2].split(":")
        return Connection(*await asyncio.open_connection(host, port, **options))


class Connection:
    """One connection to the HTTP port, so that a test knows which worker serves it."""

    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    async def get(self, path, header="Accept: */*"):
        self.writer.write(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n{header}\r\n\r\n".encode())
        head = await self.reader.readuntil(b"\r\n\r\n")
        body = await self.reader.readexactly(int(re.search(rb"Content-Length: (\d+)", head)[1]))
        return int(head.split()[1]), json.loads(body) if body[:1] == b"{" else body.decode()


@pytest.fixture
def serve(gateways):
    if not Path("/proc/self/stat").exists():
        pytest.skip("it finds processes in /proc")
    return lambda config, *flags: Served(gateways, config, flags)
