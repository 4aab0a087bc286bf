"""Who is connected, and who may still come in."""

import asyncio

from gateway.sequencer.connection import Connection
from gateway.sequencer.limits import Limits


class Admission:
    def __init__(self, limits: Limits) -> None:
        self.connections: dict[Connection, None] = {}
        self.shut = False
        self._limits = limits
        self._strangers: dict[Connection, None] = {}  # Not logged in, oldest first.
        self._by_host: dict[str, int] = {}
        self._emptied: asyncio.Future[None] | None = None

    def admit(self, connection: Connection) -> None:
        """When the gateway is full, the socket that has waited longest without a login goes."""
        limits = self._limits
        self.connections[connection] = None
        self._strangers[connection] = None
        from_host = self._by_host[connection.host] = self._by_host.get(connection.host, 0) + 1
        if self.shut:
            self._turn_away(connection, "unavailable", "the gateway is not taking connections")
        elif from_host > limits.max_connections_per_host:
            oldest = next(each for each in self._strangers if each.host == connection.host)
            text = f"one host may have {limits.max_connections_per_host} connections"
            self._turn_away(oldest, "too_many_connections", text)
        elif len(self.connections) > limits.max_connections:
            text = f"the gateway is full, at {limits.max_connections} connections"
            self._turn_away(next(iter(self._strangers)), "too_many_connections", text)

    def recognise(self, connection: Connection) -> None:
        self._strangers.pop(connection, None)

    def leave(self, connection: Connection) -> None:
        if connection in self.connections:
            del self.connections[connection]
            self._strangers.pop(connection, None)
            self._by_host[connection.host] -= 1
            if self._by_host[connection.host] == 0:
                del self._by_host[connection.host]
            if self._emptied is not None and not self.connections:
                self._emptied.set_result(None)
                self._emptied = None

    async def wait_until_empty(self, timeout_s: float) -> None:
        if self.connections:
            self._emptied = asyncio.get_running_loop().create_future()
            await asyncio.wait([self._emptied], timeout=timeout_s)

    def _turn_away(self, connection: Connection, code: str, text: str) -> None:
        connection.evict(code, text)
        connection.abort()  # It must not hold a descriptor while it reads the reason.
        self.leave(connection)
