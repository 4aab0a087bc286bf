"""Runs one load test: flat out, or open loop at a fixed rate."""

import asyncio
import gc
import time
from collections.abc import Callable
from datetime import UTC, datetime
from itertools import cycle
from time import perf_counter_ns
from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from clients import errors
from clients.connection.dialer import Dialer
from clients.connection.scale import Scales
from clients.load import machine
from clients.load.flow import BOOK_ORDERS, Market, encoded_flows
from clients.load.peers import LoadSubscriber, LoadTrader, Peer
from clients.load.tally import Latencies, Tally
from protocol.commands import CancelAll
from protocol.replies import Welcome
from protocol.requests import GetStatistics, Login, Once, Ping, Subscribe
from protocol.values import MAX_INTEGER, VERSION

PERCENTILES: Final = (1, 10, 25, 50, 75, 90, 95, 99, 99.5, 99.9, 99.95, 99.99, 100)
SWEEP_SHARES: Final = (0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9)
SWEEP_STEP_S: Final = 2.0
OPEN_LOOP_BACKLOG: Final = 200_000  # Beyond so many unanswered, sending waits but the clock runs.

_SECOND_NS: Final = 1_000_000_000
_PROGRESS_S: Final = 0.1
_LOGINS_AT_ONCE: Final = 100
_SPIN_NS: Final = 2_000_000  # Timers are too coarse for a shorter wait.
_TURN_COMMANDS: Final = 256  # At a rate, so many that are due may share a write, in small frames.
_BUSY_SHARE: Final = 0.9


class Plan(Struct, kw_only=True):
    connections: int = 16
    subscribers: int = 0
    duration_s: float = 5.0
    commands: int = MAX_INTEGER  # It ends at whichever comes first.
    rate: int = 0  # Commands a second, or 0 for flat out.
    in_flight: int = 8192  # Flat out, over all connections.
    frame_commands: int = 256
    book_orders: int = BOOK_ORDERS
    symbol: str = ""
    seed: int = 1


class Result(Struct, kw_only=True):
    connections: int
    subscribers: int
    offered_rate: int | None
    seconds: float
    commands: int
    answered: int
    rejected: int
    commands_per_s: int  # It is 0 if the venue would not carry the commands out.
    p50_us: int
    p99_us: int
    p999_us: int
    max_us: int
    percentiles_us: list[tuple[float, int]]
    bought: int
    sold: int
    traded_with_others: int  # Bought less sold, in the trades whose other side was not ours.
    feed_updates: int
    generator_cpu: float
    generator_was_limit: bool
    problem: str  # Empty if every check held.
    date: str
    machine: str


async def run(
    plan: Plan,
    route: Dialer,
    tokens: dict[str, str] | None = None,
    alone: bool = False,
    progress: Callable[[float, str], object] = lambda share, note: None,
) -> Result:
    """`alone` says that nobody else trades on the venue."""
    test = _Test(plan, route, progress)
    try:
        await test.open(tokens)
        gc.freeze()  # A collection that walked the flows would show up as the gateway's latency.
        return await test.measure(alone)
    finally:
        gc.unfreeze()
        for peer in (*test.traders, *test.subscribers):
            peer.wire.drop()


def sweep(plan: Plan, peak: Result) -> list[Plan]:
    """Open-loop runs at rising shares of the rate that was reached."""
    duration_s = min(plan.duration_s, SWEEP_STEP_S)
    rates = (max(round(peak.commands_per_s * share), 1) for share in SWEEP_SHARES)
    return [replace(plan, rate=rate, duration_s=duration_s) for rate in rates]


class _Test:
    def __init__(self, plan: Plan, route: Dialer, progress: Callable[[float, str], object]) -> None:
        self._plan = plan
        self._route = route
        self._progress = progress
        self._tally = Tally()
        self.traders = [LoadTrader(self._tally) for _ in range(plan.connections)]
        self.subscribers = [LoadSubscriber(self._tally) for _ in range(plan.subscribers)]
        self._lateness = Latencies()
        self._started_ns = self._ends_ns = 0

    async def open(self, tokens: dict[str, str] | None) -> None:
        plan = self._plan
        accounts = list((tokens or {f"load-{n + 1}": "" for n in range(plan.connections)}).items())
        if len(accounts) < plan.connections:
            text = f"{plan.connections} connections need as many accounts, not {len(accounts)}"
            raise errors.TickgateError("too_few_accounts", text)
        logins: list[tuple[Peer, Login]] = [
            (trader, Login(VERSION, "trade", *account, cancel_on_disconnect=True))
            for trader, account in zip(self.traders, accounts, strict=False)
        ]
        logins += [(each, Login(VERSION, "visit", *accounts[0])) for each in self.subscribers]
        welcome = await logins[0][0].open_at_leader(self._route, logins[0][1])
        market = await self._find_market(welcome)
        flows = encoded_flows(market, plan.connections, plan.seed, plan.book_orders)
        for start in range(1, len(logins), _LOGINS_AT_ONCE):
            some = logins[start : start + _LOGINS_AT_ONCE]
            await asyncio.gather(*(peer.open(self._route, login) for peer, login in some))
        for trader, lines in zip(self.traders, flows, strict=True):
            trader.start(lines, plan.frame_commands)
        for subscriber in self.subscribers:
            await subscriber.ask(Subscribe(1, market.symbol, "l2"))
            subscriber.updates = 0

    async def measure(self, alone: bool) -> Result:
        self._started_ns, cpu_s = perf_counter_ns(), time.process_time()
        self._ends_ns = self._started_ns + int(self._plan.duration_s * _SECOND_NS)
        if not self._tally.refusal:
            await (self._send_at_rate() if self._plan.rate else self._send_flat_out())
        for trader in self.traders:
            await trader.wait_until(trader.is_answered)
        elapsed_ns = max(int(self._tally.last_answer_ns) - self._started_ns, 1)
        cpu_share = (
            (time.process_time() - cpu_s) * _SECOND_NS / (perf_counter_ns() - self._started_ns)
        )
        await self._finish(alone)
        return self._result(elapsed_ns / _SECOND_NS, cpu_share)

    async def _find_market(self, welcome: Welcome) -> Market:
        scales = Scales()
        for instrument in welcome.instruments:
            scales.learn(instrument)
        instrument = scales[self._plan.symbol or next(iter(scales), "")].instrument
        reply = await self.traders[0].ask(GetStatistics(1, instrument.symbol))
        if (phase := reply.statistics.phase) != "continuous":
            state = "in an auction's call" if phase == "call" else phase
            self._tally.refuse(f"{instrument.symbol} is {state}")
        centre = reply.statistics.last_price or Market().centre * instrument.tick
        return Market(instrument.symbol, centre, instrument.tick, instrument.lot)

    async def _send_flat_out(self) -> None:
        plan = self._plan
        window = max(plan.in_flight // plan.connections, 1)
        for trader in self.traders:
            trader.pipeline.keep_full(window, self._ends_ns, plan.commands)
            if frames := trader.pipeline.refill(perf_counter_ns()):
                trader.wire.write(frames)
        while self._goes_on(perf_counter_ns()):
            await asyncio.sleep(min(_PROGRESS_S, plan.duration_s))
            self._look_up()
        for trader in self.traders:
            trader.pipeline.keep_full(window, 0, plan.commands)

    async def _send_at_rate(self) -> None:
        """Command i is due i / rate after the start, whatever became of those before it."""
        plan, tally, turns = self._plan, self._tally, cycle(self.traders)
        step_ns, looked_ns, held_back = _SECOND_NS // plan.rate, 0, False
        while self._goes_on(now_ns := perf_counter_ns()):
            due = min((now_ns - self._started_ns) * plan.rate // _SECOND_NS + 1, plan.commands)
            room = OPEN_LOOP_BACKLOG - (tally.sent - tally.answered)
            held_back = held_back or room <= 0
            count = min(due - tally.sent, max(plan.frame_commands, _TURN_COMMANDS), room)
            if count > 0:
                last_due_ns = self._due_ns(tally.sent + count - 1)
                trader = next(turns)
                trader.wire.write(trader.pipeline.send(count, last_due_ns, step_ns))
                if not held_back:
                    self._lateness.add(now_ns - last_due_ns, count, 0)
            if now_ns - looked_ns > _PROGRESS_S * _SECOND_NS:
                looked_ns = now_ns
                self._look_up()
            wait_ns = min(self._due_ns(tally.sent), self._ends_ns) - now_ns - _SPIN_NS
            await asyncio.sleep(max(wait_ns, 0) / _SECOND_NS)

    def _due_ns(self, index: int) -> int:
        return self._started_ns + index * _SECOND_NS // self._plan.rate

    def _goes_on(self, now_ns: int) -> bool:
        tally = self._tally
        return now_ns < self._ends_ns and tally.sent < self._plan.commands and not tally.refusal

    def _look_up(self) -> None:
        self.traders[0].check()
        time_share = (perf_counter_ns() - self._started_ns) / (self._ends_ns - self._started_ns)
        share = max(time_share, int(self._tally.sent) / self._plan.commands)
        self._progress(min(share, 1), f"{self._tally.answered:,} answered")

    async def _finish(self, alone: bool) -> None:
        """Clear the book, let the last fills and updates arrive, and check them."""
        tally = self._tally
        await asyncio.gather(*(each.ask(Once(1, CancelAll(0))) for each in self.traders))
        await asyncio.gather(*(each.ask(Ping(1)) for each in (*self.traders, *self.subscribers)))
        if tally.refusal:
            tally.fail(f"the venue would not carry out the commands: {tally.refusal}")
        if tally.answered != tally.sent:
            tally.fail(f"{tally.sent} commands got {tally.answered} answers")
        if alone and (tally.half_seen() or tally.bought != tally.sold):
            tally.fail(f"{tally.bought} was bought but {tally.sold} sold")
        if alone and len({each.updates for each in self.subscribers}) > 1:
            tally.fail("the subscribers did not all get the same updates")

    def _result(self, seconds: float, cpu_share: float) -> Result:
        plan, tally, latency = self._plan, self._tally, self._tally.latencies.percentile
        # At a rate it spins between commands, so it is judged by how late it sent them.
        was_late = self._lateness.percentile(99) > max(latency(99) // 2, 1000)
        return Result(
            connections=plan.connections,
            subscribers=plan.subscribers,
            offered_rate=plan.rate or None,
            seconds=round(seconds, 3),
            commands=tally.sent,
            answered=tally.answered,
            rejected=tally.rejected,
            commands_per_s=0 if tally.refusal else round(int(tally.answered) / seconds),
            p50_us=latency(50),
            p99_us=latency(99),
            p999_us=latency(99.9),
            max_us=latency(100),
            percentiles_us=[(percent, latency(percent)) for percent in PERCENTILES],
            bought=tally.bought,
            sold=tally.sold,
            traded_with_others=sum(tally.half_seen()),
            feed_updates=sum(each.updates for each in self.subscribers),
            generator_cpu=round(cpu_share, 2),
            generator_was_limit=was_late if plan.rate else cpu_share > _BUSY_SHARE,
            problem=tally.problem,
            date=datetime.now(UTC).date().isoformat(),
            machine=machine.describe(),
        )
