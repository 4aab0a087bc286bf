"""Noticing that the leader's process has ended, without waiting for its lease.

When a process ends, its system closes its sockets. So a leader is dead once two things hold: NATS
has nobody on the leader's own subject, and the leader's port, which this gateway has seen open,
refuses connections. A hung leader shows neither sign, and one that is moving to another NATS node
shows only the first. A wrong verdict costs a fail-over but no record, since appends are fenced.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import closing
from typing import Final
from urllib.parse import urlsplit

from gateway.journal.jetstream.following.follower import Follower
from gateway.journal.jetstream.transport.client import NatsClient
from gateway.journal.jetstream.transport.connection import REQUEST_S
from protocol.values import DEFAULT_HOST, DEFAULT_PORT

ASK_S: Final = 0.1  # How long the stream is silent before NATS is asked, and between questions.
_MAX_PAUSE_S: Final = 2.0  # Between connections, so as not to fill a hung leader's backlog.

Endpoint = tuple[str, int]
Knock = Callable[[str, int], Awaitable[Endpoint]]
"""Connects to a host and port, hangs up, and says which endpoint accepted. Raises `OSError`."""

log = logging.getLogger(__name__)


async def knock_over_tcp(host: str, port: int) -> Endpoint:
    async with asyncio.timeout(REQUEST_S):
        loop = asyncio.get_running_loop()
        transport, _ = await loop.create_connection(asyncio.Protocol, host, port)
    with closing(transport):
        return (transport.get_extra_info("peername") or (host, port))[:2]


class DeathWatch:
    def __init__(self, client: NatsClient, follower: Follower, knock: Knock) -> None:
        self._client = client
        self._follower = follower
        self._knock = knock

    async def run(self) -> None:
        """Watch each leader in turn, until cancelled. One that names no subject keeps its lease."""
        while True:
            if process := self._follower.leader_process:
                await self._watch(process, self._follower.leader)
            else:
                await asyncio.sleep(ASK_S)

    async def _watch(self, process: str, address: str) -> None:
        follower, now_s = self._follower, asyncio.get_running_loop().time
        endpoint = await self._find_port(process, address)
        pause_s = ASK_S
        while endpoint is not None and follower.leader_process == process:
            if (wait_s := follower.heard_s + ASK_S - now_s()) > 0:
                await asyncio.sleep(max(wait_s, ASK_S / 10))
            elif not await self._client.is_absent(process, ASK_S):
                pause_s = ASK_S
            else:
                if await self._refuses(endpoint):
                    follower.note_death(process)
                await self._pause(process, pause_s)
                pause_s = min(2 * pause_s, _MAX_PAUSE_S)

    async def _find_port(self, process: str, address: str) -> Endpoint | None:
        """A refusal means nothing from a port that this gateway could never reach."""
        failures = 0
        while self._follower.leader_process == process:
            try:
                parts = urlsplit(f"//{address}")
                return await self._knock(parts.hostname or DEFAULT_HOST, parts.port or DEFAULT_PORT)
            except (OSError, ValueError):
                failures += 1
                if failures == 3:
                    text = "cannot reach the leader at %s: if it dies, that takes a lease to notice"
                    log.warning(text, address)
                await self._pause(process, _MAX_PAUSE_S)
        return None

    async def _refuses(self, endpoint: Endpoint) -> bool:
        try:
            await self._knock(*endpoint)
        except OSError as error:
            return isinstance(error, ConnectionRefusedError)
        return False

    async def _pause(self, process: str, pause_s: float) -> None:
        """A new leader ends the pause."""
        for _ in range(round(pause_s / ASK_S)):
            if self._follower.leader_process == process:
                await asyncio.sleep(ASK_S)
