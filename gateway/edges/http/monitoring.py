"""`/healthz` and `/metrics`. They answer even when the venue cannot."""

import asyncio
from collections.abc import Iterator
from functools import partial
from itertools import accumulate
from typing import Final

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from gateway.edges.control import GetStatus, Health, Histogram, Status, ask
from gateway.edges.local import EdgeError
from gateway.edges.web.responses import JsonResponse
from gateway.edges.web.sockets import Sockets, socket_of

PATIENCE_S: Final = 2.0  # A core that takes longer to give its status counts as hung.

_HUNG: Final = Health(False, "", problem=f"the core has not answered for {PATIENCE_S:g} s")


async def health(request: web.BaseRequest) -> web.StreamResponse:
    status = await _status_in_time(socket_of(request).sockets)
    found = _HUNG if status is None else status.health
    return JsonResponse(found, 200 if found.ok else 503)


async def metrics(request: web.BaseRequest) -> web.StreamResponse:
    sockets = socket_of(request).sockets
    page = generate_latest(_Readings(sockets, await _status_in_time(sockets)))
    return web.Response(body=page, headers={"Content-Type": CONTENT_TYPE_LATEST})


async def status_of(sockets: Sockets) -> Status:
    return await sockets.sharing.answer(Status, partial(ask, sockets.gateway, GetStatus(), Status))


async def _status_in_time(sockets: Sockets) -> Status | None:
    try:
        async with asyncio.timeout(PATIENCE_S):
            return await status_of(sockets)
    except (TimeoutError, EdgeError):
        return None


class _Readings(Collector):
    def __init__(self, sockets: Sockets, status: Status | None) -> None:
        self._sockets = sockets
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status, sockets = self._status, self._sockets
        is_healthy = status is not None and status.health.ok
        yield GaugeMetricFamily("tickgate_healthy", "1 while /healthz answers 200.", is_healthy)
        if status is None:
            return
        for name, meaning, value in (
            ("commands", "Commands run, rejected ones too.", status.commands),
            ("rejections", "Commands rejected.", status.rejections),
            ("trades", "Trades made.", status.trades),
            ("edge_restarts", "Edge processes that were replaced.", status.edge_restarts),
        ):
            yield CounterMetricFamily(f"tickgate_{name}", meaning, value)
        health, history_lag = status.health, status.history_lag_records
        on_port = status.seats if sockets.is_shared else len(sockets.open)
        for name, meaning, value in (
            ("open_orders", "Orders resting or waiting.", status.open_orders),
            ("queue_depth", "Connections waiting for a turn at the engine.", status.queue_depth),
            ("connections", "Connections, the HTTP edge's too.", status.connections),
            ("http_connections", "HTTP and WebSocket connections.", on_port),
            ("leader", "1 on the leader and 0 on a follower.", health.role == "leader"),
            ("lag_records", "Records committed and not yet applied here.", health.lag_records),
            ("history_lag_records", "Records that history has yet to replay.", history_lag),
        ):
            yield GaugeMetricFamily(f"tickgate_{name}", meaning, value)
        yield _histogram("batch_commands", "Commands in a record.", status.batch_commands, 1)
        yield _histogram("sync_seconds", "Time to commit a record.", status.sync_us, 1_000_000)
        evictions = CounterMetricFamily(
            "tickgate_evictions", "Connections that the gateway closed.", labels=["reason"]
        )
        for code, count in ({"slow_reader": 0, "idle": 0} | status.goodbyes).items():
            evictions.add_metric([code], count)
        yield evictions


def _histogram(name: str, meaning: str, histogram: Histogram, per_unit: int) -> Metric:
    bounds = [str(2**index / per_unit) for index in range(len(histogram.buckets) - 1)]
    buckets = list(zip([*bounds, "+Inf"], accumulate(histogram.buckets), strict=True))
    return HistogramMetricFamily(f"tickgate_{name}", meaning, buckets, histogram.total / per_unit)
