"""The engine alone, on the load test's flow."""

from collections.abc import Callable
from itertools import cycle
from time import perf_counter_ns
from typing import Final

from clients.load.flow import BOOK_ORDERS, Market, encoded_flows
from clients.load.script import Script
from clients.load.tally import Latencies
from gateway import native
from gateway.engine import Engine
from protocol.commands import AddAccount, AddInstrument
from protocol.framing import HEADER_BYTES
from protocol.replies import StatisticsReply
from protocol.requests import GetStatistics

ACCOUNTS: Final = 16
BATCH_COMMANDS: Final = 256
TIMED_ALONE: Final = 0.05  # The share of commands that run one at a time, for their latency.


def measure(count: int, seed: int, progress: Callable[[float], object]) -> dict[str, object]:
    """Making a frame of commands is not timed. Running it and taking the report frames is."""
    market, engine, latencies = Market(), Engine(), Latencies()
    engine.administer(AddInstrument(0, market.symbol, 2, 0))
    flows = encoded_flows(market, ACCOUNTS, seed, BOOK_ORDERS)
    accounts = {f"load-{n + 1}": Script(lines) for n, lines in enumerate(flows)}
    for name in accounts:
        engine.administer(AddAccount(0, name))
    alone = max(int(count * TIMED_ALONE), 1)
    done = elapsed_ns = 0
    for name in cycle(accounts):
        if done == count:
            break
        size = max(min(BATCH_COMMANDS, count - alone - done), 1)
        body = accounts[name].frames(1, size, size)[HEADER_BYTES:]
        started_ns = perf_counter_ns()
        engine.execute_frame(name, body)
        engine.take_frames()
        took_ns = perf_counter_ns() - started_ns
        elapsed_ns += took_ns
        if done >= count - alone:
            latencies.add(took_ns * 1000, 1, 0)  # So that it counts in nanoseconds.
        done += size
        progress(done / count)
    (reply,) = engine.query(GetStatistics(0, market.symbol))
    assert isinstance(reply, StatisticsReply)
    shown = ("submitted_orders", "resting_orders", "trades", "volume", "notional", "average_price")
    return {
        "engine": native.engine_kind(),
        "commands": count,
        "commands_per_s": round(count * 1e9 / elapsed_ns),
        **{f"p{percent:g}_ns": latencies.percentile(percent) for percent in (50, 99, 99.9)},
        "max_ns": latencies.percentile(100),
        **{name: getattr(reply.statistics, name) for name in shown},
    }
