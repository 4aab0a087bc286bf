"""`/healthz` and `/metrics`. They answer even when the venue cannot."""

from collections.abc import Iterator
from itertools import accumulate

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from gateway.edges.web.responses import JsonResponse
from gateway.edges.web.sockets import Sockets, socket_of
from gateway.sequencer.metrics import Histogram


async def health(request: web.BaseRequest) -> web.StreamResponse:
    found = socket_of(request).gateway.health()
    return JsonResponse(found, 200 if found.ok else 503)


async def metrics(request: web.BaseRequest) -> web.StreamResponse:
    page = generate_latest(_Readings(socket_of(request).sockets))
    return web.Response(body=page, headers={"Content-Type": CONTENT_TYPE_LATEST})


class _Readings(Collector):
    def __init__(self, sockets: Sockets) -> None:
        self._sockets = sockets

    def collect(self) -> Iterator[Metric]:
        gateway = self._sockets.gateway
        router, queue, health = gateway.sequencer.router, gateway.sequencer.queue, gateway.health()
        history_lag = 0 if gateway.history is None else gateway.history.lag_records
        counters = router.engine.counters()
        for name, meaning, value in (
            ("commands", "Commands run, rejected ones too.", counters.commands),
            ("rejections", "Commands rejected.", counters.rejections),
            ("trades", "Trades made.", counters.trades),
        ):
            yield CounterMetricFamily(f"tickgate_{name}", meaning, value)
        for name, meaning, value in (
            ("open_orders", "Orders resting or waiting.", counters.open_orders),
            ("queue_depth", "Connections waiting for a turn at the engine.", queue.depth),
            ("connections", "Connections, the HTTP edge's too.", len(router.admission.connections)),
            ("http_connections", "HTTP and WebSocket connections.", len(self._sockets.open)),
            ("healthy", "1 while /healthz answers 200.", health.ok),
            ("leader", "1 on the leader and 0 on a follower.", health.role == "leader"),
            ("lag_records", "Records committed and not yet applied here.", health.lag_records),
            ("history_lag_records", "Records that history has yet to replay.", history_lag),
        ):
            yield GaugeMetricFamily(f"tickgate_{name}", meaning, value)
        metrics = queue.metrics
        yield _histogram("batch_commands", "Commands in a record.", metrics.batch_commands, 1)
        yield _histogram("sync_seconds", "Time to commit a record.", metrics.sync_us, 1_000_000)
        evictions = CounterMetricFamily(
            "tickgate_evictions", "Connections that the gateway closed.", labels=["reason"]
        )
        for code, count in ({"slow_reader": 0, "idle": 0} | metrics.goodbyes).items():
            evictions.add_metric([code], count)
        yield evictions


def _histogram(name: str, meaning: str, histogram: Histogram, per_unit: int) -> Metric:
    bounds = [str(2**index / per_unit) for index in range(len(histogram.buckets) - 1)]
    buckets = list(zip([*bounds, "+Inf"], accumulate(histogram.buckets), strict=True))
    return HistogramMetricFamily(f"tickgate_{name}", meaning, buckets, histogram.total / per_unit)
