"""Who is connected, and who makes way when the gateway is full."""

import asyncio

from gateway.sequencer.connection import Connection
from gateway.sequencer.limits import Limits
from protocol.codes import GoodbyeCode


class _Pool:
    """The connections under one limit, oldest first within each group."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.count = 0
        self._groups: dict[str | None, dict[Connection, None]] = {}  # None has not logged in.

    def add(self, connection: Connection, account: str | None) -> None:
        self.count += 1
        self._groups.setdefault(account, {})[connection] = None

    def remove(self, connection: Connection, account: str | None) -> None:
        self.count -= 1
        del self._groups[account][connection]
        if not self._groups[account]:
            del self._groups[account]

    def first_to_go(self) -> Connection:
        """Accounts come first. A newcomer may be one, so it is given the time to log in."""
        silent = self._groups[None]
        if len(silent) <= max(1, self.limit // 4):
            if "" in self._groups:
                return next(iter(self._groups[""]))
            for group in self._groups.values():
                if group is not silent and len(group) > max(1, self.limit // 2):
                    return next(each for each in group if not each.trades)
        return next(iter(silent))


class Admission:
    def __init__(self, limits: Limits) -> None:
        self.connections: dict[Connection, str | None] = {}  # With their accounts, once logged in.
        self.shut = False
        self._limits = limits
        self._all = _Pool(limits.max_connections)
        self._by_host: dict[str, _Pool] = {}
        self._emptied: asyncio.Future[None] | None = None

    def admit(self, connection: Connection) -> None:
        host = self._by_host.get(connection.host)
        if host is None:
            host = self._by_host[connection.host] = _Pool(self._limits.max_connections_per_host)
        self.connections[connection] = None
        host.add(connection, None)
        self._all.add(connection, None)
        if self.shut:
            self._turn_away(connection, "unavailable", "the gateway is not taking connections")
        elif host.count > host.limit:
            text = f"one host may have {host.limit} connections"
            self._turn_away(host.first_to_go(), "too_many_connections", text)
        elif self._all.count > self._all.limit:
            text = f"the gateway is full, at {self._all.limit} connections"
            self._turn_away(self._all.first_to_go(), "too_many_connections", text)

    def recognise(self, connection: Connection, account: str) -> None:
        """It has logged in. An anonymous visitor's account is empty."""
        if connection in self.connections:
            for pool in (self._all, self._by_host[connection.host]):
                pool.remove(connection, None)
                pool.add(connection, account)
            self.connections[connection] = account

    def leave(self, connection: Connection) -> None:
        if connection not in self.connections:
            return
        account, host = self.connections.pop(connection), self._by_host[connection.host]
        self._all.remove(connection, account)
        host.remove(connection, account)
        if host.count == 0:
            del self._by_host[connection.host]
        if self._emptied is not None and not self.connections:
            self._emptied.set_result(None)
            self._emptied = None

    async def wait_until_empty(self, timeout_s: float) -> None:
        if self.connections:
            self._emptied = asyncio.get_running_loop().create_future()
            await asyncio.wait([self._emptied], timeout=timeout_s)

    def _turn_away(self, connection: Connection, code: GoodbyeCode, text: str) -> None:
        connection.evict(code, text)
        connection.abort()  # It must not hold a descriptor while it reads the reason.
        self.leave(connection)
