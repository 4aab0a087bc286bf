"""The machine under the benchmark: its cores, its disk and a process's memory."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import perf_counter_ns

from gateway.cli.measuring.child import Child, child_gateway

CORES = sorted(os.sched_getaffinity(0))
SYNCS = 1000


def stolen_s() -> float:
    """How long, since it started, a virtual machine's host has kept its cores from running."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def family(pid: int) -> list[int]:
    """A process and its children, such as a gateway's edges."""
    found = [pid]
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(stat.parent.name))
    return found


def pin_server(pid: int) -> None:
    """With its children, and every thread of each."""
    for each in family(pid):
        for thread in Path(f"/proc/{each}/task").glob("*"):
            with suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread.name), CORES[:-1] or CORES)


@contextmanager
def unpinned() -> Iterator[None]:
    """Processes that start meanwhile may use every core."""
    os.sched_setaffinity(0, CORES)
    try:
        yield
    finally:
        pin_generator()


def pin_generator() -> None:
    os.sched_setaffinity(0, CORES[-1:])


@contextmanager
def gateway(*flags: str) -> Iterator[Child]:
    """`tickgate serve` as shipped, with all its processes off the load generator's core."""
    with child_gateway(*flags) as child:
        pin_server(child.process.pid)
        yield child


@contextmanager
def echo() -> Iterator[str]:
    """The address of a bare echo server, on the cores that a gateway gets."""
    with server("benchmarks.echo") as port:
        yield f"127.0.0.1:{port}"


@contextmanager
def server(module: str) -> Iterator[int]:
    """The port that a module prints as it starts to serve, on the cores that a gateway gets."""
    command = [sys.executable, "-m", module]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout is not None
            pin_server(process.pid)
            yield int(process.stdout.readline())
        finally:
            process.kill()


def resident_bytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def sync_us(zeroed: bool) -> float:
    """The median of a small write and fdatasync, appended or into zeros written before."""
    with tempfile.TemporaryFile(dir=".", buffering=0) as file:
        file.write(bytes(100 * SYNCS if zeroed else 0))
        os.fsync(file.fileno())
        times = []
        for index in range(SYNCS):
            started_ns = perf_counter_ns()
            os.pwrite(file.fileno(), b"x" * 100, 100 * index)
            os.fdatasync(file.fileno())
            times.append(perf_counter_ns() - started_ns)
    return statistics.median(times) / 1000
