"""Follows the market and each bot's account as a client would, so every figure is the venue's."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from copy import deepcopy
from decimal import Decimal
from typing import Final

from gateway.backtest.markets import MarketFlow
from gateway.backtest.results.figures import AccountFigures, Results, TimeSeries
from gateway.charts.over_time import FillMarker
from gateway.edges.local import EdgeError, LocalClient
from gateway.server.gateway import Gateway
from protocol.decimals import to_decimal
from protocol.feed import TradesUpdate
from protocol.replies import Listed
from protocol.reports import Done, Fill, Rejected
from protocol.requests import GetBalance, Login, Ping, Subscribe
from protocol.values import VERSION

_PEER: Final = ("backtest", 0)


class FigureKeeper:
    def __init__(self, gateway: Gateway, clock: Callable[[], int]) -> None:
        self._gateway = gateway
        self._clock = clock
        self._trades = 0
        self._prices: dict[str, TimeSeries] = {}
        self._followers: dict[str, _Follower | None] = {}  # None until it has logged in.
        self._tasks: list[asyncio.Task[None]] = []
        self._fault: asyncio.Future[None]
        self._feed: LocalClient

    @asynccontextmanager
    async def recording(self, account: str) -> AsyncIterator[asyncio.Future[None]]:
        """The feed is read as `account`. The future ends only on a fault."""
        self._fault = asyncio.get_running_loop().create_future()
        self._feed = await LocalClient.open(self._gateway, Login(VERSION, "visit", account), _PEER)
        self._feed.send(*(Subscribe(0, symbol, "trades") for symbol in self._feed.instruments))
        self._start(self._follow_trades())
        try:
            yield self._fault
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.wait(self._tasks)

    def follow(self, account: str) -> None:
        """It is logged in before the bot can have heard of its own login."""
        if account not in self._followers:
            self._followers[account] = None
            self._start(self._follow_account(account))

    async def results(self, start: int, market: MarketFlow, cuts: int) -> Results:
        await self._feed.query(Ping(0))
        accounts = {}
        for name, follower in sorted(self._followers.items()):
            if follower is not None:
                await follower.value()
                accounts[name] = deepcopy(follower.account)
        return Results(
            start,
            self._clock(),
            self._feed.welcome.currency,
            market.symbols,
            self._trades,
            deepcopy(self._prices),
            accounts,
            cuts,
            deepcopy(market.tally),
        )

    def _start(self, work: Coroutine[None, None, None]) -> None:
        self._tasks.append(asyncio.create_task(work))
        self._tasks[-1].add_done_callback(self._check)

    def _check(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()) and not self._fault.done():
            self._fault.set_exception(error)

    async def _follow_trades(self) -> None:
        while True:
            for update in await self._feed.receive_all():
                if isinstance(update, TradesUpdate) and update.trades:
                    self._note_trades(update)
                elif isinstance(update, Listed):
                    self._feed.send(Subscribe(0, update.instrument.symbol, "trades"))

    def _note_trades(self, update: TradesUpdate) -> None:
        self._trades += len(update.trades)
        prices = self._prices.setdefault(update.symbol, TimeSeries())
        unit = 10 ** self._feed.instruments[update.symbol].price_decimals
        for trade in update.trades:
            prices.add(trade.time, trade.price / unit)
        for follower in self._followers.values():
            if follower is not None and follower.account.figures.position.get(update.symbol):
                follower.changed.set()

    async def _follow_account(self, name: str) -> None:
        try:
            client = await LocalClient.open(self._gateway, Login(VERSION, "watch", name), _PEER)
        except EdgeError:
            return  # The bot is refused too, and told why.
        follower = self._followers[name] = _Follower(client, self._clock)
        self._start(follower.keep_valuing())
        await follower.read_reports()


class _Follower:
    def __init__(self, client: LocalClient, clock: Callable[[], int]) -> None:
        self.account = AccountFigures()
        self.changed = asyncio.Event()
        self._client = client
        self._clock = clock
        self._peak = Decimal(0)

    async def read_reports(self) -> None:
        account = self.account
        while True:
            for report in await self._client.receive_all():
                if isinstance(report, Fill):
                    listed = self._client.instruments[report.symbol]
                    price = to_decimal(report.price, listed.price_decimals)
                    quantity = to_decimal(report.quantity, listed.quantity_decimals)
                    account.add_fill(
                        FillMarker(report.time, report.symbol, report.side, price, quantity)
                    )
                    self.changed.set()
                elif isinstance(report, Done) and not report.command:  # Perhaps a new round.
                    self.changed.set()
                elif isinstance(report, Rejected):
                    account.figures.rejected += 1
                    account.first_rejection = account.first_rejection or report.text

    async def keep_valuing(self) -> None:
        while True:
            self.changed.clear()
            await self.value()
            await self.changed.wait()

    async def value(self) -> None:
        (reply,) = await self._client.query(GetBalance(0))
        balance, now = reply.balances[0], self._clock()
        account, figures = self.account, self.account.figures
        figures.profit, figures.fees = Decimal(balance.profit), Decimal(balance.fees)
        self._peak = max(self._peak, figures.profit)
        figures.drawdown = max(self._peak - figures.profit, figures.drawdown)
        account.profits.add(now, float(figures.profit))
        figures.position = dict.fromkeys(figures.position, Decimal(0))
        figures.position |= {each.symbol: Decimal(each.quantity) for each in balance.holdings}
        for symbol, held in figures.position.items():
            account.positions.setdefault(symbol, TimeSeries()).add(now, float(held))
