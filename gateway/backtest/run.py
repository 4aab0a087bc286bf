"""One backtest: a venue, its market and the bots, from the first event to the results."""

import asyncio
import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from typing import Any, Final
from zoneinfo import ZoneInfo

from gateway.backtest.bots.program import Program
from gateway.backtest.bots.runner import BotRunner
from gateway.backtest.bots.sandbox import Sandbox
from gateway.backtest.bots.scheduler import FiberLoop, Scheduler
from gateway.backtest.connections import Connections, Faults
from gateway.backtest.markets import MarketFlow
from gateway.backtest.results.figures import Results
from gateway.backtest.results.recorder import FigureKeeper
from gateway.backtest.venue import PracticeGateway, account_of
from gateway.server.config import Config
from protocol.requests import Login

_PROGRESS_S: Final = 5.0  # Of virtual time.


class Backtest:
    """It changes what the process takes for time and chance, so only one can run at once."""

    def __init__(
        self,
        config: Config,
        market: MarketFlow,
        programs: Sequence[Program],
        faults: Faults,
        seed: int | str,
    ) -> None:
        self._config = config
        self._market = market
        self._programs = programs
        self._faults = faults
        self._seed = seed
        self._zone = ZoneInfo(config.venue.time_zone)
        self._scheduler = Scheduler()
        self._sandbox = Sandbox(self._scheduler, market.start, self._zone, seed)
        self._gateway = PracticeGateway(config, market.accounts, self._now)
        self._recorder = FigureKeeper(self._gateway, self._now)
        self._connections: Connections
        self._runner: BotRunner

    def run(self, patience_s: float, show: Callable[[float, str], None]) -> Results:
        """Raises `BotFailed`. `show` takes the share done and the venue's time."""
        with (
            self._sandbox.installed(self._dial),
            asyncio.Runner(loop_factory=partial(FiberLoop, self._scheduler)) as runner,
        ):
            return runner.run(self._run(patience_s, show))

    async def _run(self, patience_s: float, show: Callable[[float, str], None]) -> Results:
        market = self._market
        self._connections = Connections(self._gateway, self._faults, self._seed)
        runner = self._runner = BotRunner(self._scheduler, self._programs, self._describe_time)
        async with (
            self._gateway.running() as serving,
            self._recorder.recording(market.accounts[0]) as recording,
        ):
            trading = asyncio.create_task(market.run(self._gateway))
            await asyncio.sleep(market.warm_up_s)
            start = self._now()
            tasks = [
                trading,
                asyncio.create_task(runner.failed.wait()),
                asyncio.create_task(self._keep_time(show)),
            ]
            endings: list[asyncio.Future[Any]] = [serving, recording, *tasks]
            with runner.watching(patience_s):
                runner.start()
                try:
                    ended, _ = await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
                    for task in ended:
                        task.result()
                    results = await self._recorder.results(start, market, self._connections.cuts)
                finally:
                    await runner.stop()
                    for task in tasks:
                        task.cancel()
                    await asyncio.wait(tasks)
        if runner.failure is not None:
            raise runner.failure
        return results

    async def _keep_time(self, show: Callable[[float, str], None]) -> None:
        """Returns once the duration has passed."""
        elapsed_s, market = 0.0, self._market
        while (left_s := market.duration_s - elapsed_s) > 0:
            show(market.share_done(elapsed_s), self._describe_time())
            elapsed_s += await asyncio.sleep(step_s := min(left_s, _PROGRESS_S), step_s)

    def _dial(self, client: asyncio.Protocol) -> None:
        program = self._runner.current
        program.ends = [end for end in program.ends if not end.closing]
        program.ends.append(self._connections.dial(client, partial(self._admit, program)))

    def _admit(self, program: Program, login: Login, transport: asyncio.Transport) -> str:
        file_name = re.sub(r"[^A-Za-z0-9_.-]", "", program.path.stem).lstrip("_.-")[:64]
        account = account_of(self._config, login, file_name or "bot")
        if account in self._market.accounts and login.mode == "trade":
            self._runner.fail(program, f"logged in as {account}, which makes the market,", "")
        elif account:
            self._recorder.follow(account)
        return account

    def _now(self) -> int:
        return self._market.start + round(self._scheduler.now * 1e6)

    def _describe_time(self) -> str:
        return f"{datetime.fromtimestamp(self._now() // 10**6, self._zone):%Y-%m-%d %H:%M:%S}"
