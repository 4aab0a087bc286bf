"""What history costs the gateway, how fast it catches up, and how its queries scale."""

import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

from msgspec.structs import replace

from benchmarks import machine
from benchmarks.loads import USUAL, load
from benchmarks.rounds import Figures, Round
from clients import Rejection, blocking
from clients.blocking import BlockingClient

COMMANDS = 1_000_000
QUERY_ROWS = 100
QUERY_REPEATS = 60
ACCOUNT = "load-1"


def cost(this: Round) -> Figures:
    """The share of the usual load's rate that goes, with the history process at work throughout."""
    with machine.gateway("--no-history") as child:
        without = load(child.address, USUAL).commands_per_s
    with machine.gateway() as child:
        with _connect(child.address) as client:
            _catch_up(client)  # Otherwise the process would start only as the load ends.
        with_history = load(child.address, USUAL).commands_per_s
    return {
        "history_cost": 1 - with_history / without,
        "with_history_per_s": with_history,
        "without_history_per_s": without,
    }


def rate_and_queries(this: Round) -> Figures:
    """Each query's time on ten times the rows over its time before: the worst of them."""
    _, small = _build_and_query(COMMANDS // 10)
    figures, large = _build_and_query(COMMANDS)
    tenfold = max(large[name] / small[name] for name in large)
    times = {f"history_{name}_ms": seconds * 1000 for name, seconds in large.items()}
    return figures | times | {"history_query_tenfold": tenfold}


def _build_and_query(commands: int) -> tuple[Figures, Figures]:
    """History is built from a finished journal, so the time includes its process's start."""
    with tempfile.TemporaryDirectory(dir=".") as data:
        with machine.gateway("--data", data, "--no-history") as child:
            plan = replace(USUAL, commands=commands, duration_s=120)
            answered = load(child.address, plan).answered
        with machine.gateway("--data", data) as child, _connect(child.address) as client:
            started_s = perf_counter()
            _catch_up(client)
            rate = answered / (perf_counter() - started_s)
            times = _query_times(client)
        size = sum(path.stat().st_size for path in Path(data).glob("history.*"))
    return {"history_per_s": rate, "history_bytes_per_command": size / answered}, times


def _query_times(client: BlockingClient) -> Figures:
    """From the middle of the history, where no index is at an end."""
    fills = client.fills()
    middle = fills[len(fills) // 2]
    queries: dict[str, Callable[[], object]] = {
        "fills": lambda: client.fills("DEMO", middle.time, limit=QUERY_ROWS),
        "orders": lambda: client.past_orders("DEMO", middle.time, limit=QUERY_ROWS),
        "trades": lambda: client.trades("DEMO", QUERY_ROWS, since=middle.time),
        "order": lambda: client.order(middle.order_id),
        "ticker": lambda: client.ticker("DEMO"),
    }
    return {name: _median_s(query) for name, query in queries.items()}


def _median_s(query: Callable[[], object]) -> float:
    times = []
    for _ in range(QUERY_REPEATS):
        started_s = perf_counter()
        query()
        times.append(perf_counter() - started_s)
    return statistics.median(times)


def _connect(address: str) -> BlockingClient:
    return blocking.connect(address, account=ACCOUNT, mode="visit")


def _catch_up(client: BlockingClient) -> None:
    for attempts_left in reversed(range(30)):
        try:
            client.fills(limit=1)
            return
        except Rejection as error:
            if error.code != "history_behind" or not attempts_left:
                raise
