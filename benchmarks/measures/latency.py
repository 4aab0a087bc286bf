"""Round trips with one command in flight, and latency under an open-loop load."""

from pathlib import Path

from msgspec.structs import replace

from benchmarks import machine, sockets
from benchmarks.loads import USUAL, load
from benchmarks.measures import throughput
from benchmarks.rounds import Figures, Round
from clients.load import driver
from gateway.cli.measuring import report

KEPT_UP_SHARE = 0.98  # Of the offered rate.


def in_memory(this: Round) -> Figures:
    echo_us = this.take(_echo)["echo_us"]
    with machine.gateway("--memory") as child:
        latency_us = sockets.gateway_median_us(child.address)
    return {"latency_memory": latency_us / echo_us, "memory_latency_us": latency_us}


def durable(this: Round) -> Figures:
    echo_us, sync_us = this.take(_echo)["echo_us"], machine.sync_us(False)
    with machine.gateway() as child:
        latency_us = sockets.gateway_median_us(child.address)
    return {
        "latency_durable": latency_us / (echo_us + sync_us),
        "durable_latency_us": latency_us,
        "sync_us": sync_us,
        "zeroed_sync_us": machine.sync_us(True),
    }


def tail(this: Round) -> Figures:
    half = int(this.take(throughput.durable)["durable_per_s"]) // 2
    with machine.gateway() as child:
        result = load(child.address, replace(USUAL, rate=half, duration_s=8), snapshot_after_s=2)
    return {
        "tail": result.p99_us / result.p50_us,
        "half_load_p50_us": result.p50_us,
        "half_load_p99_us": result.p99_us,
        "half_load_max_us": result.max_us,
    }


def sweep(this: Round) -> Figures:
    """Draws `latency.svg`, and finds the highest of its rates that the gateway kept up with."""
    with machine.gateway() as child:
        plans = driver.sweep(USUAL, load(child.address, USUAL))
        results = [load(child.address, plan) for plan in plans]
    Path("latency.svg").write_text(report.sweep_chart(results), "utf-8")
    kept_up = [
        plan.rate
        for plan, result in zip(plans, results, strict=True)
        if result.commands_per_s >= KEPT_UP_SHARE * plan.rate
    ]
    return {"kept_up_per_s": max(kept_up, default=0)}


def _echo(this: Round) -> Figures:
    return {"echo_us": sockets.echo_median_us()}
