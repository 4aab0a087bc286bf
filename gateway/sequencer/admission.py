"""Who is connected to the venue."""

import asyncio

from gateway.limits import Limits
from gateway.occupancy import Occupancy
from gateway.sequencer.connection import Connection
from gateway.sequencer.sessions.laggards import Laggards
from protocol.codes import GoodbyeCode


class Admission:
    def __init__(self, limits: Limits) -> None:
        self._occupancy: Occupancy[Connection] = Occupancy(limits, _is_spare)
        self.connections = self._occupancy.accounts
        self.laggards = Laggards(limits.backlog_bytes_total)
        self.shut = False
        self._emptied: asyncio.Future[None] | None = None

    def admit(self, connection: Connection) -> None:
        surplus = self._occupancy.add(connection, connection.host)
        if self.shut:
            self._turn_away(connection, "unavailable", "the gateway is not taking connections")
        elif surplus is not None:
            self._turn_away(surplus[0], "too_many_connections", surplus[1])

    def recognise(self, connection: Connection, account: str) -> None:
        self._occupancy.recognise(connection, connection.host, account)

    def leave(self, connection: Connection) -> None:
        self._occupancy.remove(connection, connection.host)
        self.laggards.weigh(connection, 0)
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


def _is_spare(connection: Connection) -> bool:
    return not connection.is_trade_mode
