"""All that an edge knows of the gateway's core, which may be in another process."""

import asyncio
from collections.abc import Callable
from typing import Protocol

from msgspec import Struct

from gateway.limits import Limits

Address = tuple[str, int]
"""Of an edge's client. The core's limits for each host count it."""

NOBODY: Address = ("local", 0)  # For a connection that an edge makes for itself.


class Settings(Struct, frozen=True):
    """The part of the configuration that every edge reads."""

    limits: Limits
    is_open: bool
    public_feed: bool


class Host(Protocol):
    """In a worker this is `RemoteHost`, and within the core's process it is the `Gateway`."""

    @property
    def settings(self) -> Settings: ...

    async def dial(
        self, protocol_factory: Callable[[], asyncio.Protocol], peer: Address = NOBODY
    ) -> None:
        """Open a connection to the core, which treats it like one that came over TCP."""

    def dial_control(self, protocol: asyncio.Protocol, peer: Address) -> None:
        """Open a connection for the requests in `control.py`."""
