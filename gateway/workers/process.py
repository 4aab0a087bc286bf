"""The life of a worker: it reads its assignment, runs the job, and sends pulses until SIGTERM."""

import asyncio
import gc
import logging
import os
import signal
import socket
from collections.abc import Callable
from typing import Any, Final, NoReturn

import uvloop
from msgspec import msgpack

from gateway.edges.host import NOBODY, Address, Settings
from gateway.edges.local.trunk import Trunk
from gateway.edges.ports.tcp import Port
from gateway.log import log_to_stderr
from gateway.workers.jobs import OUT_OF_MEMORY, Assignment
from protocol.framing import HEADER_BYTES

_PULSES_PER_TIMEOUT: Final = 10

log = logging.getLogger(__name__)


class RemoteHost:
    """The `Host` of an edge in a worker."""

    def __init__(self, trunk: Trunk, settings: Settings) -> None:
        self.settings = settings
        self._trunk = trunk

    async def dial(
        self, protocol_factory: Callable[[], asyncio.Protocol], peer: Address = NOBODY
    ) -> None:
        self._trunk.open("wire", protocol_factory(), peer)

    def dial_control(self, protocol: asyncio.Protocol, peer: Address) -> None:
        self._trunk.open("control", protocol, peer)


def main(descriptor: int) -> NoReturn:
    """It starts with SIGINT and SIGTERM blocked. Ctrl-C is the core's, which then stops it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    log_to_stderr()
    core = socket.socket(fileno=descriptor)
    length = int.from_bytes(_read(core, HEADER_BYTES), "big")
    assignment = msgpack.decode(_read(core, length), type=Assignment)
    try:
        uvloop.run(_work(core, assignment))
    except OSError as error:
        log.error("%s cannot go on: %s", assignment.job.name, error)
    except Exception:
        log.exception("%s failed", assignment.job.name)
    os._exit(1)


def _read(core: socket.socket, size_bytes: int) -> bytes:
    data = b""
    while len(data) < size_bytes:
        data += core.recv(size_bytes - len(data)) or os._exit(1)
    return data


async def _work(core: socket.socket, assignment: Assignment) -> NoReturn:
    loop, limits = asyncio.get_running_loop(), assignment.settings.limits
    stopping, trunk = asyncio.Event(), Trunk({})
    loop.add_signal_handler(signal.SIGTERM, stopping.set)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
    loop.set_exception_handler(_end_if_out_of_memory)
    trunk.ended.add_done_callback(lambda _: os._exit(1))
    await loop.create_unix_connection(lambda: trunk, sock=core)
    listeners = [socket.socket(fileno=each) for each in assignment.listeners]
    tls = None if assignment.certificate is None else assignment.certificate.load()
    port = Port(listeners, tls, limits.login_timeout_s)
    async with assignment.job.running(RemoteHost(trunk, assignment.settings), port):
        gc.freeze()
        _pulse(trunk, limits.edge_timeout_s / _PULSES_PER_TIMEOUT)
        await stopping.wait()
    trunk.flush()
    os._exit(0)  # A thread that is still writing a report must not hold up the stop.


def _end_if_out_of_memory(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A request that runs out is only refused. Anywhere else, a new process is the way out."""
    if isinstance(context.get("exception"), MemoryError):
        os._exit(OUT_OF_MEMORY)
    loop.default_exception_handler(context)


def _pulse(trunk: Trunk, interval_s: float) -> None:
    """The first pulse says that the job has started, and each one that the event loop turns."""
    trunk.pulse()
    trunk.loop.call_later(interval_s, _pulse, trunk, interval_s)
