"""What an edge may know of the gateway that hosts it. `gateway.server.Gateway` fits this."""

import asyncio
from collections.abc import Callable
from typing import Protocol

from msgspec import Struct

from gateway.history.history import History
from gateway.limits import Limits
from gateway.sequencer.sequencer import Sequencer


class Health(Struct):
    ok: bool = True
    role: str = "leader"  # Or follower.
    leader: str = ""  # A follower's, if it knows of one.
    lag_records: int = 0  # Committed, and not yet applied here.
    problem: str = ""
    clock: str = ""  # Of a step that it made. The venue goes on trading.


class VenueSettings(Protocol):
    open: bool
    public_feed: bool


class ServerSettings(Protocol):
    advertise: str


class Settings(Protocol):
    """The part of the configuration that edges read."""

    limits: Limits

    @property
    def venue(self) -> VenueSettings: ...

    @property
    def server(self) -> ServerSettings: ...


class Host(Protocol):
    sequencer: Sequencer  # For metrics only: an edge trades through `LocalClient`.
    history: History | None  # Likewise.

    @property
    def config(self) -> Settings: ...

    def health(self) -> Health: ...

    def is_token(self, text: str) -> bool: ...

    def note_wrong_signature(self, host: str, account: str) -> float: ...

    async def dial(
        self, protocol_factory: Callable[[], asyncio.Protocol], peer: tuple[str, int] = ...
    ) -> None: ...
