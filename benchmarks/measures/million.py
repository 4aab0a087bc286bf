"""A gateway's memory, its pause for a snapshot and its restart, at a million resting orders."""

import tempfile
import threading
from itertools import takewhile
from time import perf_counter

from benchmarks import machine, sockets
from benchmarks.loads import load
from benchmarks.rounds import Figures, Round
from clients import blocking
from clients.load.driver import Plan
from gateway.journal.file.files import SNAPSHOT_COMMANDS
from protocol.codec import encode_frame
from protocol.commands import Cancel, Command, Submit

ORDERS = 1_000_000
ACCOUNTS = 20


def resting_orders(this: Round) -> Figures:
    """The restart follows a `kill -9` just short of the next snapshot, which is its worst case."""
    with tempfile.TemporaryDirectory(dir=".") as data:
        with machine.gateway("--data", data) as child:
            before = machine.resident_bytes(child.process.pid)
            for account in range(ACCOUNTS):
                sockets.raw_rate(child.address, f"rest-{account}", _orders(ORDERS // ACCOUNTS))
            grown = machine.resident_bytes(child.process.pid) - before
            pause_us, snapshot_s = _pause_for_snapshot(child.address)
            load(child.address, Plan(commands=int(0.9 * SNAPSHOT_COMMANDS), duration_s=120))
            child.process.kill()
        started_s = perf_counter()
        with machine.gateway("--data", data) as child, blocking.connect(child.address) as client:
            restart_s = perf_counter() - started_s
            assert client.statistics("BTC-USD").resting_orders == ORDERS
    return {
        "bytes_per_resting_order": grown / ORDERS,
        "million_snapshot_pause_ms": pause_us / 1000,
        "million_snapshot_s": snapshot_s,
        "million_restart_s": restart_s,
    }


def steady_memory(this: Round) -> Figures:
    """After the first two million commands the resend windows are full."""
    figures = {}
    with machine.gateway() as child:
        for total, commands in ((2, 2_000_000), (12, 10_000_000)):
            load(child.address, Plan(commands=commands, duration_s=300, subscribers=1))
            figures[f"memory_mb_after_{total}m"] = machine.resident_bytes(child.process.pid) / 2**20
    return figures


def _orders(count: int) -> list[Command]:
    return [
        Submit(n, "BTC-USD", "buy", 1 + n % 100, 6_000_000 - n % 5000) for n in range(1, count + 1)
    ]


def _pause_for_snapshot(address: str) -> tuple[float, float]:
    """The longest round trip while a snapshot is taken, and how long that takes."""
    with (
        sockets.logged_in(address, "pause") as connection,
        blocking.connect(address, account="operator") as operator,
    ):
        taking = threading.Timer(0.05, operator.admin.snapshot)
        frames = (encode_frame([Cancel(number, 0)]) for number in range(1, 2_000_000))
        started_s = perf_counter()
        taking.start()
        times = sockets.round_trips_us(connection, takewhile(lambda _: taking.is_alive(), frames))
        return max(times), perf_counter() - started_s
