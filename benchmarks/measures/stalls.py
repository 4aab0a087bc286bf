"""A bystander's longest round trip under each abuse, on a new gateway with its journal synced."""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from benchmarks import machine, web
from benchmarks.rounds import Figures, Measure, Round
from benchmarks.stalls.abuses import ABUSES
from benchmarks.stalls.bystander import Bystander
from benchmarks.stalls.scene import Abuse, Scene

WATCH_S = 4  # Then the gateway is killed, so a figure this large means at least so long.
AFTERMATH_S = 0.2
MEMORY_BYTES = 2 * 2**30


def worst(this: Round) -> Figures:
    return {"stall_ms": max(this.take(measure)[name] for name, measure in EACH.items())}


def _measure(name: str, set_scene: Callable[[Scene], Abuse]) -> Measure:
    return lambda this: {name: 1000 * _longest_s(set_scene)}


def _longest_s(set_scene: Callable[[Scene], Abuse]) -> float:
    """A bystander that loses its gateway, its connection or an order has waited all the time."""
    with (
        machine.gateway("--http-port=0") as child,
        Scene(child.address, web.http_port(child)) as scene,
        ThreadPoolExecutor() as threads,
    ):
        try:
            for pid in machine.family(child.process.pid):
                resource.prlimit(pid, resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
            abuse = set_scene(scene)
            with Bystander(scene) as bystander:
                running = threads.submit(abuse)
                wait([running], WATCH_S)
                time.sleep(AFTERMATH_S)
                if not bystander.is_trading():
                    return WATCH_S
                if running.done():
                    running.result()  # An abuse that failed would prove nothing.
                return min(bystander.longest_s(), WATCH_S)
        finally:
            child.process.kill()


EACH = {(name := f"stall_{each.__name__}_ms"): _measure(name, each) for each in ABUSES}
