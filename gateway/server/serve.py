"""The server process: listeners, TLS, signals and operating-system limits around a gateway."""

import asyncio
import errno
import gc
import ipaddress
import logging
import os
import signal
import socket
import ssl
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final

from msgspec.structs import replace

from gateway import native
from gateway.edges.ports.tcp import Port, bound
from gateway.edges.ports.tls import Certificate
from gateway.journal.base import MemoryJournal
from gateway.journal.file.disk import Disk
from gateway.journal.file.files import FileJournal
from gateway.journal.jetstream.location import ON_NATS, need_nats
from gateway.server.config import Config, ConfigError, ServerConfig
from gateway.server.edges import jobs
from gateway.server.gateway import Gateway, wall_clock
from gateway.server.history import history_for
from gateway.workers.jobs import Job

_RESERVED_DESCRIPTORS: Final = 32  # For the journal, the listeners and the interpreter.
_PORT_ADVICE: Final = {
    errno.EADDRINUSE: "stop what is there, or ",
    errno.EACCES: "the system reserves it, so ",  # Below 1024, or in a block of Hyper-V's.
}

log = logging.getLogger(__name__)


@dataclass
class Served:
    gateway: Gateway
    task: asyncio.Task[None]
    address: str = "local"  # HOST:PORT, with the port that was really bound.
    http_url: str = ""
    _stopping: asyncio.Event = field(default_factory=asyncio.Event)
    fix_address: str = ""

    def banner(self) -> str:
        config = self.gateway.config
        facts = [
            f"{native.engine_kind()} engine",
            self.gateway.journal.describe(),
            "open venue" if config.venue.open else "accounts need tokens",
            *(["TLS"] if config.server.tls_certificate else []),
        ]
        dashboard = f"\nDashboard and HTTP API on {self.http_url}" if self.http_url else ""
        fix = f"\nFIX 4.4 on {self.fix_address} as {config.fix.comp_id}" if self.fix_address else ""
        return f"Tickgate listening on {self.address} ({', '.join(facts)}){dashboard}{fix}"

    def stop_on_signals(self) -> None:
        loop = asyncio.get_running_loop()
        with suppress(NotImplementedError):  # On Windows, Ctrl-C cancels the caller instead.
            for number in (signal.SIGINT, signal.SIGTERM):
                loop.add_signal_handler(number, self._stopping.set)

    async def until_stopping(self) -> None:
        """Wait for a signal, or for the gateway to fail. Leaving `serving` then stops it."""
        self.task.add_done_callback(lambda _: self._stopping.set())
        await self._stopping.wait()


@asynccontextmanager
async def serving(
    config: Config, listens: bool = True, as_command: bool = False
) -> AsyncIterator[Served]:
    """A gateway that listens as configured, for the length of the block.

    Only `as_command` does it stop on signals, run the house, and start workers for its edges.
    """
    server, timeout_s = config.server, config.limits.login_timeout_s
    certificate = _certificate(server)
    tls = _tls_context(server, certificate)
    _check_names(server)
    _check_exposure(config)
    _fit_descriptors(config)
    gateway = _gateway(config)
    gateway.history = history_for(config, wall_clock, own_process=True)
    async with AsyncExitStack() as stack:
        served = Served(gateway, await stack.enter_async_context(gateway.running()))
        if as_command:
            served.stop_on_signals()

        def bind(number: int, flag: str) -> tuple[Port, str]:
            with listening(server.host, number, flag):
                port = stack.enter_context(bound(server.host, number, tls, timeout_s))
            return port, join_address(server.host, port.addresses[0][1])

        wanted: list[tuple[Job, Port]] = []
        if listens:
            port, served.address = bind(server.port, "--port")
            await stack.enter_async_context(port.accepting(gateway.accept))
            gateway.announce(server.advertise or _reachable(served.address))
        if listens and server.http:
            port, address = bind(_http_port(server), "--http-port")
            served.http_url = f"{'https' if tls else 'http'}://{address}"
            wanted.append((jobs.http_job(config), port))
        if listens and config.fix.port is not None:
            port, served.fix_address = bind(config.fix.port, "--fix-port")
            wanted.append((jobs.fix_job(config), port))
        if as_command and config.house.traders:
            wanted.append((jobs.house_job(config), Port([], None, timeout_s)))
        workers = server.edge_workers if as_command else 0
        edges = jobs.running(gateway, wanted, certificate, workers, served._stopping)
        await stack.enter_async_context(edges)
        yield served


def settle_garbage() -> None:
    """Once, when a long-lived process has started: spare the collector all that it has loaded."""
    gc.collect()
    gc.freeze()


@contextmanager
def listening(host: str, port: int, flag: str = "--port") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = str(error.strerror or error).partition(" (")[0].lower()
        if isinstance(error, socket.gaierror) or error.errno == errno.EADDRNOTAVAIL:
            reason += "; choose an address of this machine with --host"
        else:
            advice = _PORT_ADVICE.get(error.errno or 0, "")
            reason += f"; {advice}choose another port with {flag}"
            if flag == "--http-port":
                reason += " (by default it is the next after --port)"
        raise ConfigError(f"cannot listen on {join_address(host, port)}: {reason}") from None


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(host: str) -> bool:
    with listening(host, 0):
        found = socket.getaddrinfo(host or "0.0.0.0", None, type=socket.SOCK_STREAM)
    return all(ipaddress.ip_address(address[4][0]).is_loopback for address in found)


def _http_port(server: ServerConfig) -> int:
    if server.http_port is not None:
        return server.http_port
    return server.port + 1 if 0 < server.port < 65535 else 0


def _reachable(address: str) -> str:
    host, _, port = address.rpartition(":")
    return f"{socket.getfqdn()}:{port}" if host in ("", "0.0.0.0", "[::]") else address


def _gateway(config: Config) -> Gateway:
    journal = config.journal
    disk, retain_bytes = Disk(Path(journal.data)), journal.retain_mb * 2**20
    if journal.url:
        if journal.memory or not journal.sync:
            raise ConfigError("a journal on NATS goes with neither --memory nor --no-sync")
        need_nats()
        from gateway.journal.jetstream.journal import JetStreamJournal
        from gateway.server.cluster import ClusterGateway

        tuning = journal.lease_s, journal.snapshot_commands, retain_bytes
        return ClusterGateway(config, JetStreamJournal(journal.url, disk, *tuning))
    if journal.follow_only:
        raise ConfigError("--follow-only needs a --journal on NATS to follow")
    if journal.memory:
        return Gateway(config, MemoryJournal())
    if (disk.path / ON_NATS).exists():
        raise ConfigError(f"the venue of {disk.path} is on NATS now, so give its --journal too")
    files = FileJournal(
        disk,
        sync=journal.sync,
        snapshot_commands=journal.snapshot_commands,
        retain_bytes=retain_bytes,
    )
    return Gateway(config, files)


def _check_names(server: ServerConfig) -> None:
    if not server.advertise.isprintable():
        raise ConfigError(f"--advertise: {server.advertise!a:.80} is no HOST:PORT")
    try:
        server.host.encode("idna")
    except UnicodeError:
        raise ConfigError(f"--host: {server.host!a:.80} is no host name or address") from None


def _check_exposure(config: Config) -> None:
    host = config.server.host
    if is_loopback(host):
        return
    if config.venue.open:
        raise ConfigError(
            f"an open venue lets anyone trade and operate, so it listens on loopback only, not on "
            f"{host!r}: run `tickgate init` for a configuration with tokens"
        )
    if not config.server.tls_certificate:
        log.warning("tokens will cross the network in clear: set server.tls_certificate")


def _certificate(server: ServerConfig) -> Certificate | None:
    if server.tls_certificate:
        return Certificate(os.fsencode(server.tls_certificate), os.fsencode(server.tls_key) or None)
    if server.tls_key:
        raise ConfigError("server.tls_certificate: missing, though server.tls_key is set")
    return None


def _tls_context(server: ServerConfig, certificate: Certificate | None) -> ssl.SSLContext | None:
    try:
        return None if certificate is None else certificate.load()
    except OSError as error:
        files = " and ".join(filter(None, (server.tls_certificate, server.tls_key)))
        text = f"cannot load {files}: {error.strerror or error}"
        raise ConfigError(f"server.tls_certificate and server.tls_key: {text}") from None


def allow_descriptors(connections: int) -> int:
    """Ask the system for room for so many connections, and say how many there is room for."""
    if sys.platform == "win32":
        return connections
    import resource

    wanted = connections + _RESERVED_DESCRIPTORS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, hard % 2**63), hard))
    return max(resource.getrlimit(resource.RLIMIT_NOFILE)[0] % 2**63 - _RESERVED_DESCRIPTORS, 1)


def _fit_descriptors(config: Config) -> None:
    """Take no more connections than there are descriptors for."""
    ports = 1 + config.server.http + (config.fix.port is not None)  # Each has `max_connections`.
    room = max(allow_descriptors(ports * config.limits.max_connections) // ports, 1)
    if room < config.limits.max_connections:
        log.warning("the limit on open files leaves room for %d connections", room)
        config.limits = replace(config.limits, max_connections=room)
