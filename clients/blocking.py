"""The SDK without async, for scripts and notebooks.

The real client runs in a thread of its own, so it keeps its heartbeat while its user thinks.
"""

import asyncio
import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from clients import client, values
from clients.admin import Admin
from clients.client import Client
from clients.errors import Disconnected

__all__ = ["BlockingClient", "connect"]

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _Worker:
    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="tickgate", daemon=True)
        self._thread.start()

    @property
    def stopped(self) -> bool:
        return self._loop.is_closed()

    def run(self, start: Callable[[], Awaitable[Result]]) -> Result:
        async def work() -> Result:
            return await start()

        if self.stopped:
            raise Disconnected("closed", "the client is closed")
        future = asyncio.run_coroutine_threadsafe(work(), self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # After Ctrl-C, so that it takes no report that nobody waits for.

    def stop(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


class _Wrapper:
    def __init__(self, worker: _Worker, inner: Any) -> None:
        self._worker = worker
        self._inner = inner


def _blocking(
    method: Callable[Concatenate[Any, Arguments], Awaitable[Result]],
) -> Callable[Concatenate[_Wrapper, Arguments], Result]:
    @wraps(method)
    def call(self: _Wrapper, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return self._worker.run(lambda: method(self._inner, *args, **kwargs))

    return call


class BlockingAdmin(_Wrapper):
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
    show_leaderboard = _blocking(Admin.show_leaderboard)
    accounts = _blocking(Admin.accounts)
    connections = _blocking(Admin.connections)
    snapshot = _blocking(Admin.snapshot)


class BlockingClient(_Wrapper):
    """Made by `connect`. Each call returns what awaiting it on a `Client` would."""

    _inner: Client

    buy = _blocking(Client.buy)
    sell = _blocking(Client.sell)
    submit = _blocking(Client.submit)
    modify = _blocking(Client.modify)
    cancel = _blocking(Client.cancel)
    cancel_all = _blocking(Client.cancel_all)
    order = _blocking(Client.order)
    open_orders = _blocking(Client.open_orders)
    balance = _blocking(Client.balance)
    depth = _blocking(Client.depth)
    best = _blocking(Client.best)
    trades = _blocking(Client.trades)
    statistics = _blocking(Client.statistics)
    candles = _blocking(Client.candles)
    leaderboard = _blocking(Client.leaderboard)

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
    def instruments(self) -> dict[str, values.Instrument]:
        return self._worker.run(lambda: asyncio.sleep(0, self._inner.instruments))

    def reports(self, timeout_s: float | None = None) -> Iterator[values.Report]:
        """It ends when none has come for `timeout_s`. The next call goes on from there."""
        return self._iterate(self._inner.reports(), timeout_s)

    def stream_trades(
        self, symbol: str, history: int = 0, timeout_s: float | None = None
    ) -> Iterator[values.Trade]:
        """It subscribes when the first trade is asked for."""
        stream = self._worker.run(lambda: self._inner.stream_trades(symbol, history))
        try:
            yield from self._iterate(stream, timeout_s)
        finally:
            if not self._worker.stopped:
                self._worker.run(lambda: asyncio.sleep(0, stream.close()))  # type: ignore[func-returns-value]

    def close(self) -> None:
        if not self._worker.stopped:
            self._worker.run(self._inner.close)
            self._worker.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _iterate(self, items: AsyncIterator[Result], timeout_s: float | None) -> Iterator[Result]:
        async def take() -> Result | None:
            try:
                async with asyncio.timeout(timeout_s):
                    return await anext(items)
            except TimeoutError:
                return None

        while (item := self._worker.run(take)) is not None:
            yield item


def _opening(make: Callable[Arguments, Client]) -> Callable[Arguments, BlockingClient]:
    @wraps(make, assigned=("__name__",))
    def open_client(*args: Arguments.args, **kwargs: Arguments.kwargs) -> BlockingClient:
        """Log in, with the arguments of `clients.connect`."""
        worker = _Worker()
        try:
            return BlockingClient(worker, worker.run(lambda: make(*args, **kwargs)))
        except BaseException:
            worker.stop()
            raise

    return open_client


connect = _opening(client.connect)
