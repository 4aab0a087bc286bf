"""The SDK without async, for scripts and notebooks.

The real client runs in a thread of its own, so it keeps its heartbeat while its user thinks.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from functools import wraps
from typing import Any, Concatenate, Literal, Self

from clients import client, values
from clients.admin import Admin
from clients.blocking.live import BlockingBook, BlockingPending, BlockingPosition, BlockingStream
from clients.blocking.worker import Arguments, Result, Worker, Wrapper
from clients.blocking.worker import blocking as _blocking
from clients.client import Client
from clients.connection.pending import Pending
from clients.market_data.stream import Stream

__all__ = [
    "BlockingBook",
    "BlockingClient",
    "BlockingPending",
    "BlockingPosition",
    "BlockingStream",
    "connect",
]


def _pipelined(
    method: Callable[Concatenate[Any, Arguments], Pending[Result]],
) -> Callable[Concatenate[Wrapper, Arguments], BlockingPending[Result]]:
    @wraps(method)
    def call(
        self: Wrapper, /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> BlockingPending[Result]:
        worker, inner = self._worker, self._inner
        sent = worker.run(lambda: asyncio.sleep(0, method(inner, *args, **kwargs)))
        return BlockingPending(worker, sent)

    return call


class Pipeline(Wrapper):
    """The commands of a `BlockingClient`, sent without waiting for their answers."""

    buy = _pipelined(Client.buy)
    sell = _pipelined(Client.sell)
    submit = _pipelined(Client.submit)
    oco = _pipelined(Client.oco)
    modify = _pipelined(Client.modify)
    cancel = _pipelined(Client.cancel)
    cancel_all = _pipelined(Client.cancel_all)


class BlockingAdmin(Wrapper):
    add_instrument = _blocking(Admin.add_instrument)
    set_fees = _blocking(Admin.set_fees)
    set_breaker = _blocking(Admin.set_breaker)
    change_phase = _blocking(Admin.change_phase)
    add_account = _blocking(Admin.add_account)
    rotate_token = _blocking(Admin.rotate_token)
    change_account = _blocking(Admin.change_account)
    deposit = _blocking(Admin.deposit)
    withdraw = _blocking(Admin.withdraw)
    set_limit = _blocking(Admin.set_limit)
    set_mark = _blocking(Admin.set_mark)
    new_round = _blocking(Admin.new_round)
    set_round_clock = _blocking(Admin.set_round_clock)
    allow_self_trades = _blocking(Admin.allow_self_trades)
    show_leaderboard = _blocking(Admin.show_leaderboard)
    accounts = _blocking(Admin.accounts)
    connections = _blocking(Admin.connections)
    snapshot = _blocking(Admin.snapshot)
    reset_clock = _blocking(Admin.reset_clock)


class BlockingClient(Wrapper):
    """Made by `connect`. Each call returns what awaiting it on a `Client` would."""

    _inner: Client
    _pipelines = False

    buy = _blocking(Client.buy)
    sell = _blocking(Client.sell)
    submit = _blocking(Client.submit)
    oco = _blocking(Client.oco)
    modify = _blocking(Client.modify)
    cancel = _blocking(Client.cancel)
    cancel_all = _blocking(Client.cancel_all)
    drain = _blocking(Client.drain)
    order = _blocking(Client.order)
    open_orders = _blocking(Client.open_orders)
    past_orders = _blocking(Client.past_orders)
    fills = _blocking(Client.fills)
    balance = _blocking(Client.balance)
    depth = _blocking(Client.depth)
    best = _blocking(Client.best)
    trades = _blocking(Client.trades)
    statistics = _blocking(Client.statistics)
    candles = _blocking(Client.candles)
    ticker = _blocking(Client.ticker)
    leaderboard = _blocking(Client.leaderboard)
    rounds = _blocking(Client.rounds)

    @property
    def admin(self) -> BlockingAdmin:
        return BlockingAdmin(self._worker, self._inner.admin)

    @property
    def account(self) -> str:
        return self._inner.account

    @property
    def currency(self) -> str:
        return self._inner.currency

    @property
    def cash_decimals(self) -> int:
        return self._inner.cash_decimals

    @property
    def instruments(self) -> dict[str, values.Instrument]:
        return self._worker.call(lambda: self._inner.instruments)

    @property
    def pipeline(self) -> Pipeline:
        self._pipelines = True
        return Pipeline(self._worker, self._inner)

    def now(self) -> int:
        return self._worker.call(self._inner.now)

    def reports(self, timeout_s: float | None = None) -> Iterator[values.Report]:
        """It ends when none has come for `timeout_s`. The next call goes on from there."""
        reports = self._inner.reports()
        return iter(lambda: self._worker.take(reports, timeout_s), None)

    def position(self, symbol: str) -> BlockingPosition:
        position = self._worker.run(lambda: self._inner.position(symbol))
        return BlockingPosition(self._worker, position)

    def book(
        self, symbol: str, depth: int | None = None, channel: Literal["l2", "l3"] = "l2"
    ) -> BlockingBook:
        book = self._worker.run(lambda: self._inner.book(symbol, depth, channel))
        return BlockingBook(self._worker, book)

    def stream_trades(
        self, symbol: str, history: int = 0, timeout_s: float | None = None
    ) -> BlockingStream[values.Trade]:
        return self._stream(lambda: self._inner.stream_trades(symbol, history), timeout_s)

    def stream_best(
        self, symbol: str, timeout_s: float | None = None
    ) -> BlockingStream[values.Best]:
        return self._stream(lambda: self._inner.stream_best(symbol), timeout_s)

    def stream_status(
        self, symbol: str, timeout_s: float | None = None
    ) -> BlockingStream[values.Status]:
        return self._stream(lambda: self._inner.stream_status(symbol), timeout_s)

    def stream_statistics(
        self, symbol: str, timeout_s: float | None = None
    ) -> BlockingStream[values.Statistics]:
        return self._stream(lambda: self._inner.stream_statistics(symbol), timeout_s)

    def stream_candles(
        self, symbol: str, interval_s: Literal[1, 60, 3600] = 60, timeout_s: float | None = None
    ) -> BlockingStream[values.Candle]:
        return self._stream(lambda: self._inner.stream_candles(symbol, interval_s), timeout_s)

    def close(self) -> None:
        if not self._worker.stopped:
            self._worker.run(self._inner.close)
            self._worker.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None = None, *_: object) -> None:
        """Leaving normally first waits for the answers to what was pipelined."""
        try:
            if self._pipelines and not self._worker.stopped:
                self._worker.run(lambda: self._inner.__aexit__(kind))
        finally:
            self.close()

    def _stream(
        self, start: Callable[[], Awaitable[Stream[Result]]], timeout_s: float | None
    ) -> BlockingStream[Result]:
        return BlockingStream(self._worker, self._worker.run(start), timeout_s)


def _opening(make: Callable[Arguments, Client]) -> Callable[Arguments, BlockingClient]:
    @wraps(make, assigned=("__name__",))
    def open_client(*args: Arguments.args, **kwargs: Arguments.kwargs) -> BlockingClient:
        """Log in, with the arguments of `clients.connect`."""
        worker = Worker()
        try:
            return BlockingClient(worker, worker.run(lambda: make(*args, **kwargs)))
        except BaseException:
            worker.stop()
            raise

    return open_client


connect = _opening(client.connect)
