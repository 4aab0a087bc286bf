"""Where the history service runs: in a process of its own, or in the gateway's."""

import asyncio
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Final

from msgspec import msgpack

from gateway import native
from gateway.history.messages import Call, HistorySettings, Restore, Result, ServiceError
from gateway.journal.background import forked
from gateway.venue import snapshots
from gateway.venue.venue import Venue
from protocol.framing import HEADER_BYTES, frame

if TYPE_CHECKING:
    from gateway.history.service import Service

START_DELAY_S: Final = 3.0  # A venue that ends sooner, and is asked nothing, starts no process.
FOLLOW_DELAY_S: Final = 0.25
_BUSY_BYTES: Final = 4 * 2**20

_decode_result: Final = msgpack.Decoder(Result).decode


class InlineRunner:
    """With no thread, process or timer, it does the same in every run on a virtual clock."""

    delay_s = None
    journalled_bytes = 0

    def __init__(self, settings: HistorySettings) -> None:
        self._settings = settings
        self._service: Service | None = None

    async def call(self, call: Call) -> Result:
        if self._service is None:
            from gateway.history import service  # Most venues of this kind never need SQLite.

            self._service = service.Service(self._settings)
        return await self._service.serve(call)

    async def restore(self, venue: Venue) -> Result:
        return await self.call(Restore(snapshots.dump(venue)))

    async def stop(self) -> None:
        service, self._service = self._service, None
        if service is not None:
            service.close()


class ProcessRunner:
    """The process reads calls from its standard input, and ends when that does."""

    def __init__(self, settings: HistorySettings) -> None:
        self.process: asyncio.subprocess.Process | None = None
        self.delay_s = START_DELAY_S
        self.journalled_bytes = 0
        self._settings = settings

    async def call(self, call: Call) -> Result:
        process = self.process or await self._start()
        assert process.stdin is not None and process.stdout is not None
        try:
            process.stdin.write(frame(msgpack.encode(call)))
            length = int.from_bytes(await process.stdout.readexactly(HEADER_BYTES), "big")
            return _decode_result(await process.stdout.readexactly(length))
        except (asyncio.IncompleteReadError, OSError, RuntimeError):  # uvloop's, on a closed pipe.
            raise ServiceError(f"its process ended with status {await process.wait()}") from None

    async def restore(self, venue: Venue) -> Result:
        """A forked child writes the snapshot, so that trading does not wait for it."""
        try:
            with tempfile.TemporaryDirectory(prefix="tickgate-") as folder:
                path = Path(folder, "snapshot")
                await forked(lambda: _write(path, venue))
                return await self.call(Restore(path=str(path)))
        except OSError as error:
            raise ServiceError(f"it cannot be handed a snapshot: {error}") from None

    async def stop(self) -> None:
        process, self.process = self.process, None
        if process is not None:
            assert process.stdin is not None
            process.stdin.close()
            with suppress(ProcessLookupError):
                process.kill()  # A transaction is stored whole or not at all.
            await process.communicate()

    async def _start(self) -> asyncio.subprocess.Process:
        """On a busy machine, starting at low priority would keep a first query waiting for
        seconds. So it does that only where it would otherwise slow a flood of orders."""
        priority = "low" if self.journalled_bytes > _BUSY_BYTES else "normal"
        try:
            self.process = process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "gateway.history", str(os.getpid()), priority),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=native.child_environment(),
                # In a process group of its own, Ctrl-C cannot catch it while Python starts.
                preexec_fn=getattr(os, "setpgrp", None),
            )
        except OSError as error:
            raise ServiceError(f"its process cannot start: {error.strerror or error}") from None
        assert process.stdin is not None
        process.stdin.write(frame(msgpack.encode(self._settings)))  # The URL may hold a password.
        self.delay_s = FOLLOW_DELAY_S
        return process


def _write(path: Path, venue: Venue) -> None:
    path.write_bytes(snapshots.dump(venue))
