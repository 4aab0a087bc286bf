"""The real history service with its SQLite file, as a process that may lag or be killed."""

import asyncio
import re
from pathlib import Path

from gateway.history.messages import ServiceError
from gateway.history.runners import FOLLOW_DELAY_S, START_DELAY_S
from gateway.history.service import Service
from gateway.history.tables.database import FILE_NAME
from tests.simulation.disk import Dead


class HistoryProcess:
    """Stands in for `ProcessRunner`."""

    def __init__(self, world, settings):
        self.delay_s, self.journalled_bytes = START_DELAY_S, 0
        self._world, self._settings, self._service = world, settings, None
        self._host = world.hosts[Path(settings.data).name]

    async def call(self, call):
        await self._travel()
        if self._service is None:
            self._service = Service(self._settings)
            self.delay_s = self._world.random.choice([FOLLOW_DELAY_S, START_DELAY_S])
        result = await self._service.serve(call)
        for first, last in re.findall(r"lacks records (\d+) to (\d+)", " ".join(result.warnings)):
            self._host.history.unread.update(range(int(first), int(last) + 1))
            self._world.faults["history outrun"] += 1
        await self._travel()
        return result

    async def stop(self):
        service, self._service = self._service, None
        if service is not None:
            service.close()

    async def _travel(self):
        """The time that a call or its result spends in the pipe, in which the process may die."""
        world, host = self._world, self._host
        stalled_s = host.history.stalled_until_s - world.loop.time()
        await asyncio.sleep(max(stalled_s, world.random.uniform(0, 0.02)))
        if host.process.dead:
            raise Dead
        if host.history.is_doomed:
            host.history.is_doomed = False
            raise ServiceError("its process was killed")


class HistoryState:
    """What a machine has of history, whichever process runs, and the faults that strike it."""

    FAULTS = ("history killed", "history stalled", "history file lost")

    def __init__(self, world, folder):
        folder.mkdir()
        self.folder = folder
        self.unread = set()  # The records that were pruned before it could read them.
        self.is_doomed = False
        self.stalled_until_s = 0.0
        self._world, self._file, self._synced = world, folder / FILE_NAME, None

    def strike(self, fault):
        world = self._world
        if fault == "history killed":
            self.is_doomed = True
        elif fault == "history stalled":
            self.stalled_until_s = world.loop.time() + world.random.choice([0.5, 3])
        else:
            self._file.unlink(missing_ok=True)

    def restart(self, lost_power):
        """Between two processes. A power cut takes the file back to an earlier transaction."""
        if not lost_power:
            self._synced = self._file.read_bytes() if self._file.exists() else None
        elif self._synced and self._world.random.random() < 0.5:
            for later in self.folder.glob(f"{FILE_NAME}-*"):  # The log of what came after.
                later.unlink()
            self._file.write_bytes(self._synced)
