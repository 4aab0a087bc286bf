"""What history costs the gateway, how fast it catches up, and how its queries scale."""

import statistics
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from timeit import timeit

from msgspec.structs import replace

from benchmarks import machine
from benchmarks.loads import USUAL, load
from benchmarks.rounds import Figures, Round
from clients import Rejection, blocking
from clients.blocking import BlockingClient

COMMANDS = 1_000_000
QUERY_ROWS = 100
QUERY_REPEATS = 100
ACCOUNT = "load-1"

Query = Callable[[], object]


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
    """Each query's time on ten times the rows over its time on the fewer: the worst of them."""
    with _built(COMMANDS // 10) as (_, small), _built(COMMANDS) as (figures, large):
        medians = {name: _medians_s(small[name], large[name]) for name in large}
    tenfold = max(large_s / small_s for small_s, large_s in medians.values())
    times = {f"history_{name}_ms": large_s * 1000 for name, (_, large_s) in medians.items()}
    return figures | times | {"history_query_tenfold": tenfold}


@contextmanager
def _built(commands: int) -> Iterator[tuple[Figures, dict[str, Query]]]:
    """History is built from a finished journal, so the time includes its process's start."""
    with tempfile.TemporaryDirectory(dir=".") as data:
        with machine.gateway("--data", data, "--no-history") as child:
            plan = replace(USUAL, commands=commands, duration_s=120)
            answered = load(child.address, plan).answered
        with machine.gateway("--data", data) as child, _connect(child.address) as client:
            started_s = perf_counter()
            _catch_up(client)
            rate = answered / (perf_counter() - started_s)
            size = sum(path.stat().st_size for path in Path(data).glob("history.*"))
            figures = {"history_per_s": rate, "history_bytes_per_command": size / answered}
            yield figures, _queries(client)


def _queries(client: BlockingClient) -> dict[str, Query]:
    """From the middle of the history, where no index is at an end. The order has filled, so that
    the engine cannot answer for it."""
    fills = client.fills()
    middle = next(each for each in fills[len(fills) // 2 :] if not each.open)
    return {
        "fills": lambda: client.fills("DEMO", middle.time, limit=QUERY_ROWS),
        "orders": lambda: client.past_orders("DEMO", middle.time, limit=QUERY_ROWS),
        "trades": lambda: client.trades("DEMO", QUERY_ROWS, since=middle.time),
        "order": lambda: client.order(middle.order_id),
        "ticker": lambda: client.ticker("DEMO"),
    }


def _medians_s(*queries: Query) -> list[float]:
    """They take turns, so that a drifting machine treats them alike."""
    rounds = [[timeit(query, number=1) for query in queries] for _ in range(QUERY_REPEATS)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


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
