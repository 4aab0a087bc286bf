"""Answers the requests of `gateway.edges.control`."""

import asyncio
from collections.abc import Callable
from typing import Final, cast

from msgspec import msgpack
from msgspec.structs import replace

from gateway.edges.control import (
    ControlRequest,
    GetStatus,
    Health,
    Histogram,
    IsToken,
    NoteWrongSignature,
    Status,
    Unseated,
)
from gateway.limits import Limits
from gateway.occupancy import Occupancy
from gateway.sequencer.sequencer import Sequencer

_decode: Final = msgpack.Decoder(ControlRequest).decode


class Control:
    """What all control connections share. A cluster replaces the sequencer whenever it rebuilds."""

    def __init__(
        self, limits: Limits, sequencer: Callable[[], Sequencer], health: Callable[[], Health]
    ) -> None:
        self.sequencer = sequencer
        self.seats = Occupancy[ControlConnection](limits, lambda seat: True)
        self.edges_down: set[str] = set()  # By name.
        self.edge_restarts = 0
        self._health = health

    def status(self) -> Status:
        router, queue, health = self.sequencer().router, self.sequencer().queue, self._health()
        if health.ok and self.edges_down:
            health = replace(health, ok=False, problem=f"{min(self.edges_down)} is down")
        counters, metrics = router.engine.counters(), queue.metrics
        return Status(
            health=health,
            time=router.batch.time,
            commands=counters.commands,
            rejections=counters.rejections,
            trades=counters.trades,
            open_orders=counters.open_orders,
            queue_depth=queue.depth,
            connections=len(router.admission.connections),
            seats=len(self.seats.accounts),
            history_lag_records=0 if router.history is None else router.history.lag_records,
            edge_restarts=self.edge_restarts,
            batch_commands=Histogram(metrics.batch_commands.buckets, metrics.batch_commands.total),
            sync_us=Histogram(metrics.sync_us.buckets, metrics.sync_us.total),
            goodbyes=metrics.goodbyes,
        )


class ControlConnection(asyncio.Protocol):
    def __init__(self, control: Control) -> None:
        self._control = control
        self._transport: asyncio.Transport
        self._host = ""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._host = transport.get_extra_info("peername")[0]

    def data_received(self, data: bytes) -> None:
        request, router = _decode(data), self._control.sequencer().router
        if isinstance(request, GetStatus):
            self._answer(self._control.status())
        elif isinstance(request, IsToken):
            self._answer(router.engine.account_with_token(request.token_hash) is not None)
        elif isinstance(request, NoteWrongSignature):
            self._answer(router.failed_logins.add(self._host, request.account, "signature"))
        elif request.account is not None:
            self._control.seats.recognise(self, self._host, request.account)
        else:
            self._take_seat()

    def connection_lost(self, error: Exception | None) -> None:
        self._control.seats.remove(self, self._host)

    def _take_seat(self) -> None:
        seats = self._control.seats
        if self not in seats.accounts and (surplus := seats.add(self, self._host)) is not None:
            loser = surplus[0]
            loser._answer(Unseated(loser is self, seats.host_has_room(self._host)))
            seats.remove(loser, loser._host)

    def _answer(self, value: object) -> None:
        self._transport.write(msgpack.encode(value))
