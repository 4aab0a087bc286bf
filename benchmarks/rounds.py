"""One round of every measurement, so that a drifting machine treats all alike."""

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from msgspec.structs import replace

from benchmarks import cluster, machine, neutral, sockets
from benchmarks.engines import CONTESTANTS
from benchmarks.loads import load, sdk_rate
from clients.load.driver import Plan
from clients.load.flow import BOOK_ORDERS, Flow, Market
from gateway.journal.file.disk import Disk
from gateway.venue.audit import Audit

Figures = dict[str, float]

ENGINE_COMMANDS = 400_000
SDK_COMMANDS = 400_000
USUAL = Plan(connections=16, subscribers=1, duration_s=3)
BOOKS = {"usual": BOOK_ORDERS, "small": 10_000, "big": 1_000_000}


class Contest:
    """`peer_python` is a Python 3.12 or later with matching-engine, if there is one."""

    def __init__(self, folder: Path, peer_python: str) -> None:
        self._folder = folder
        self._pythons = dict.fromkeys(CONTESTANTS, sys.executable)
        if peer_python:
            self._pythons["matching-engine"] = peer_python
        elif sys.version_info < (3, 12):
            del self._pythons["matching-engine"]
        self.peers = [name for name in list(self._pythons)[1:] if name != "liquibook-prebuilt"]
        for name, orders in BOOKS.items():
            neutral.write(folder / name, orders, ENGINE_COMMANDS)
        self._commands = Flow(Market(), 1, BOOK_ORDERS, SDK_COMMANDS).take(1, SDK_COMMANDS)

    def check_trades(self) -> int:
        found = {name: self._engine(name, "usual", "check") for name in self._pythons}
        if len(set(found.values())) != 1:
            raise RuntimeError(f"the engines make different trades: {found}")
        return int(found["tickgate"].split()[0])

    def round(self) -> Figures:
        started_s, stolen_s = perf_counter(), machine.stolen_s()
        figures = {f"{name}_per_s": float(self._engine(name, "usual")) for name in self._pythons}
        for book in ("small", "big"):
            figures[f"{book}_book_per_s"] = float(self._engine("tickgate", book))
        figures |= _durable() | _variations() | _latencies() | self._clients()
        figures |= _tail(int(figures["durable_per_s"]))
        figures |= cluster.on_nats(USUAL)
        core_s = (perf_counter() - started_s) * len(machine.CORES)
        return figures | {"stolen_cpu": (machine.stolen_s() - stolen_s) / core_s}

    def ratios(self, of: Figures) -> Figures:
        fastest_peer = max(of[f"{name}_per_s"] for name in self.peers)
        return {
            "engine": of["tickgate_per_s"] / fastest_peer,
            "engine_to_prebuilt": of["tickgate_per_s"] / of["liquibook-prebuilt_per_s"],
            "durable_tcp": of["durable_per_s"] / fastest_peer,
            "latency_memory": of["memory_latency_us"] / of["echo_us"],
            "latency_durable": of["durable_latency_us"] / (of["echo_us"] + of["sync_us"]),
            "tail": of["half_load_p99_us"] / of["half_load_p50_us"],
            "big_book": of["big_book_per_s"] / of["small_book_per_s"],
            "many_connections": of["many_connections_per_s"] / of["durable_per_s"],
            "fan_out": of["fan_out_per_s"] / of["durable_per_s"],
            "sdk": of["sdk_per_s"] / of["raw_socket_per_s"],
            "nats_throughput": of["nats_per_s"] / of["durable_per_s"],
            "nats_latency": of["nats_latency_us"] / of["durable_latency_us"],
        }

    def _engine(self, name: str, book: str, mode: str = "time") -> str:
        worker = Path(__file__).with_name("engines.py")
        command = [self._pythons[name], "-P", str(worker), name, str(self._folder / book), mode]
        return subprocess.check_output(command, text=True).strip()

    def _clients(self) -> Figures:
        with machine.gateway() as child:
            raw = sockets.raw_rate(child.address, "raw", self._commands)
        with machine.gateway() as child:
            return {"raw_socket_per_s": raw, "sdk_per_s": sdk_rate(child.address, self._commands)}


def _durable() -> Figures:
    with tempfile.TemporaryDirectory(dir=".") as data:
        with machine.gateway("--data", data) as child:
            result = load(child.address, USUAL)
        started_s = perf_counter()
        replayed = Audit(Disk(Path(data))).verify().commands / (perf_counter() - started_s)
    return {
        "durable_per_s": result.commands_per_s,
        "durable_generator_cpu": result.generator_cpu,
        "replay_per_s": replayed,
    }


def _variations() -> Figures:
    figures: Figures = {}
    for name, plan in (
        ("many_connections", replace(USUAL, connections=1000)),
        ("fan_out", replace(USUAL, subscribers=100)),
        ("one_per_frame", replace(USUAL, frame_commands=1)),
    ):
        with machine.gateway() as child:
            result = load(child.address, plan)
        figures[f"{name}_per_s"] = result.commands_per_s
        figures[f"{name}_generator_cpu"] = result.generator_cpu
    return figures


def _latencies() -> Figures:
    figures = {"echo_us": sockets.echo_median_us()}
    with machine.gateway("--memory") as child:
        figures["memory_latency_us"] = sockets.gateway_median_us(child.address)
    figures |= {"sync_us": machine.sync_us(False), "zeroed_sync_us": machine.sync_us(True)}
    with machine.gateway() as child:
        return figures | {"durable_latency_us": sockets.gateway_median_us(child.address)}


def _tail(peak: int) -> Figures:
    with machine.gateway() as child:
        result = load(child.address, replace(USUAL, rate=peak // 2, duration_s=8), 2)
    return {
        "half_load_p50_us": result.p50_us,
        "half_load_p99_us": result.p99_us,
        "half_load_max_us": result.max_us,
    }
