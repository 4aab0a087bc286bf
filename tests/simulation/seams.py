"""Where the gateway would reach the operating system, and reaches the simulated world instead."""

import secrets
from contextlib import ExitStack, contextmanager
from functools import cache
from random import Random
from types import SimpleNamespace
from unittest.mock import patch

from gateway.edges.http import server as http_server
from gateway.edges.web.routing import Router
from gateway.history.replay import sources, stream
from gateway.journal.file import directory, segments
from gateway.journal.jetstream.transport.client import NatsClient
from gateway.server import history
from tests.simulation.disk import Disk
from tests.simulation.history_process import HistoryProcess

_routes = http_server._routes


@cache
def _router():
    """Reading the dashboard's files and compiling the paths would cost more than a restart."""
    return Router(_routes())


@contextmanager
def plugged_into(world):
    """A machine's name is the host that it listens on, its directory's name, and its NATS host."""
    hosts, random = world.hosts, Random(world.random.random())

    def nats_client(location):
        return NatsClient(location, world.nats_connection(hosts[location.hosts[0]]))

    replacements = (
        (http_server, "_routes", list),
        (http_server, "Router", lambda routes: _router()),
        (history, "ProcessRunner", lambda settings: HistoryProcess(world, settings)),
        (sources, "Disk", lambda path: Disk(hosts[path.name].drive, None)),
        (stream, "NatsClient", nats_client),
        (segments, "os", SimpleNamespace(fstat=lambda inode: inode)),
        (secrets, "token_hex", lambda size: random.randbytes(size).hex()),
        (secrets, "randbits", random.getrandbits),
        # These are scaled to a journal of a few hundred records. History may find only the last
        # few reports in a snapshot, as on a busy venue, while clients can resume from any.
        (segments, "_ZEROS", bytes(2048)),
        (directory, "LEAST_SPARED_BYTES", random.choice([0, 0, 2**20])),
        (sources.MACHINE, "_resend_limits", (random.choice([2, 10, 10**6]), 10**6)),
    )
    with ExitStack() as stack:
        for replacement in replacements:
            stack.enter_context(patch.object(*replacement))
        yield
