"""The journal on three NATS nodes, which share the benchmark's cores and disk."""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from time import perf_counter

from benchmarks import machine, sockets
from benchmarks.loads import USUAL, load
from benchmarks.measures import latency, throughput
from benchmarks.nats_servers import Nats
from benchmarks.rounds import Figures, Round
from clients import blocking


def on_nats(this: Round) -> Figures:
    with tempfile.TemporaryDirectory(dir=".") as folder, ExitStack() as stack:
        with machine.unpinned():
            nats = stack.enter_context(Nats(Path(folder).resolve()))
        with machine.gateway("--journal", nats.url()) as leader:
            blocking.connect(leader.address, account="first").close()
            rate = load(leader.address, USUAL).commands_per_s
            latency_us = sockets.gateway_median_us(leader.address)
            with (
                machine.gateway("--journal", nats.url()) as follower,
                blocking.connect([leader.address, follower.address], account="ann") as client,
            ):
                client.buy("DEMO", 1, 1)
                leader.process.kill()
                killed_s = perf_counter()
                client.buy("DEMO", 1, 1)
                fail_over_s = perf_counter() - killed_s
    return {
        "nats_throughput": rate / this.take(throughput.durable)["durable_per_s"],
        "nats_latency": latency_us / this.take(latency.durable)["durable_latency_us"],
        "nats_per_s": rate,
        "nats_latency_us": latency_us,
        "fail_over_s": fail_over_s,
    }
