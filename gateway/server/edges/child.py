"""One worker process, as the core sees it.

The two share a socket pair. It has no name, so no other process can connect to it, and nothing is
left of it after a crash.
"""

import asyncio
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Mapping
from typing import Final

from msgspec import msgpack

from gateway import native
from gateway.edges.local.trunk import Trunk
from gateway.workers.jobs import OUT_OF_MEMORY, Assignment
from protocol.framing import frame

_LOOKS: Final = 10  # In `limits.edge_timeout_s`.
_START_S: Final = 30.0  # Until its first pulse.
_STOP_S: Final = 3.0  # For its clients to be told.
_EXIT_S: Final = 1.0
_POLL_S: Final = 0.005


class Child:
    def __init__(
        self,
        assignment: Assignment,
        services: Mapping[str, Callable[[], asyncio.Protocol]],
        on_change: Callable[[bool], None],
    ) -> None:
        """`on_change` is told whether the worker serves. Raises `OSError`."""
        self._assignment = assignment
        self._on_change = on_change
        self._has_started = False
        self._trunk = Trunk(services)
        self._trunk.on_pulse = self._note_pulse
        self._transport: asyncio.Transport | None = None
        self._socket, theirs = socket.socketpair()
        with theirs:
            try:
                self._process = _spawn(assignment, theirs.fileno())
            except BaseException:
                self._socket.close()
                raise

    async def connect(self) -> None:
        trunk = self._trunk
        self._transport, _ = await trunk.loop.create_unix_connection(
            lambda: trunk, sock=self._socket
        )
        if not self._transport.is_closing():
            self._transport.write(frame(msgpack.encode(self._assignment)))

    async def watch(self) -> str:
        """Wait until it dies or hangs. Then end it, and say what became of it."""
        trunk, timeout_s = self._trunk, self._assignment.settings.limits.edge_timeout_s
        look_s, silent_looks = timeout_s / _LOOKS, 0
        # Looks are counted, not time, so a stall of the core or of the machine counts only once.
        while not trunk.ended.done() and silent_looks <= self._patience_s() / look_s:
            await asyncio.wait([trunk.ended], timeout=look_s)
            silent_looks, trunk.was_heard = 0 if trunk.was_heard else silent_looks + 1, False
        self._on_change(False)
        if not trunk.ended.done():
            await self._end(0)
            return f"has not answered for {self._patience_s():g} s"
        status = await self._end(_EXIT_S)
        if status == OUT_OF_MEMORY:
            return "ran out of memory"
        return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"

    async def stop(self) -> None:
        self._process.terminate()
        await self._end(_STOP_S if self._has_started else 0)

    def _note_pulse(self) -> None:
        if not self._has_started:
            self._has_started = True
            self._on_change(True)

    def _patience_s(self) -> float:
        timeout_s = self._assignment.settings.limits.edge_timeout_s
        return timeout_s if self._has_started else max(timeout_s, _START_S)

    async def _end(self, grace_s: float) -> int:
        """Its connections end with it, so that its replacement meets none of them."""
        try:
            await self._wait(grace_s)
        finally:
            self._process.kill()
            if self._transport is not None:
                self._transport.abort()
        await self._wait(_EXIT_S)
        return -signal.SIGKILL if self._process.returncode is None else self._process.returncode

    async def _wait(self, timeout_s: float) -> None:
        for _ in range(round(timeout_s / _POLL_S)):
            if self._process.poll() is not None:
                return
            await asyncio.sleep(_POLL_S)


def _spawn(assignment: Assignment, descriptor: int) -> "subprocess.Popen[bytes]":
    """The event loop's own way would copy the core's page tables, and `Popen` does not. The
    signals stay blocked in the worker, so that Ctrl-C cannot catch it while Python starts."""
    kind = str(assignment.job.__struct_config__.tag)
    arguments = [kind, str(os.getpid()), str(descriptor)]
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "gateway.workers", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=[descriptor, *assignment.listeners],
            env=native.child_environment(),
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
