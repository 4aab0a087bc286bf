"""What the `tickgate_venue` fixture gives a test."""

import asyncio
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AsyncExitStack, ExitStack, contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any, Final, Self
from unittest.mock import patch

import clients
import clients.blocking
from clients.blocking.worker import Worker
from clients.connection import dialer
from clients.connection.clock import ClockEstimate
from clients.formats.numbers import Number
from gateway.backtest.venue import PracticeGateway, Reception, account_of, read_config
from gateway.server.gateway import wall_clock
from protocol.requests import Login
from protocol.values import DEFAULT_HOST, DEFAULT_PORT, Side

Orders = Mapping[Number, Number] | Iterable[tuple[Number, Number]]
"""Prices, each with a quantity."""

MARKET: Final = "market"


class PracticeVenue:
    """It runs in a thread of its own, so no method needs awaiting and any test may call them.

    `market` is a blocking client of an operator's account, to be the other side of trades.
    """

    def __init__(self, config: Path | None = None) -> None:
        self.address: str
        self.market: clients.blocking.BlockingClient
        self._config = read_config(config)
        self._ahead_us = 0
        self._connections: dict[asyncio.Transport, str] = {}  # With each one's account.
        self._barred: list[str] = []
        self._gateway = PracticeGateway(self._config, [MARKET], self.now)
        self._worker: Worker

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            worker = self._worker = Worker()
            stack.callback(worker.stop)
            serving = AsyncExitStack()
            stack.callback(worker.run, serving.aclose)
            self.address = worker.run(lambda: self._serve(serving))
            self.market = stack.enter_context(
                clients.blocking.connect(self.address, account=MARKET, reconnect_s=0)
            )
            self._become_default(stack)
            self._share_clock(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def connect(self, account: str = "bot", **options: Any) -> clients.Client:
        """As `clients.connect`."""
        return clients.connect(self.address, account=account, **options)

    def seed(self, symbol: str, bids: Orders = (), asks: Orders = ()) -> list[clients.Outcome]:
        """Place the market's limit orders, in the order given."""
        sides: dict[Side, Orders] = {"buy": bids, "sell": asks}
        return [
            self.market.submit(symbol, side, quantity, price, stp="allow")
            for side, orders in sides.items()
            for price, quantity in (orders.items() if isinstance(orders, Mapping) else orders)
        ]

    def now(self) -> int:
        """In microseconds since 1970. It starts at the real time, and runs as fast."""
        return wall_clock() + self._ahead_us

    def advance(self, by: timedelta | float) -> None:
        """Move the venue's clock on, by a `timedelta` or by seconds. All that fell due has
        happened when this returns."""
        step = by if isinstance(by, timedelta) else timedelta(seconds=by)
        if step < timedelta(0):
            raise ValueError("a venue's clock only goes forward")
        self._ahead_us += step // timedelta(microseconds=1)
        self.market.balance()  # The venue catches up before it answers.

    def cut(self, account: str | None = None) -> None:
        """Drop an account's connections with no warning, or else everyone's but the market's."""
        if not self._worker.call(lambda: self._cut(account)):
            raise LookupError(f"{account or 'a bot'} is not connected")
        self.market.balance()  # By then the venue has noticed.

    @contextmanager
    def offline(self, account: str) -> Iterator[None]:
        """Cut an account's connections, and let it make no new one until the block ends."""
        self._barred.append(account)
        try:
            self.cut(account)
            yield
        finally:
            self._barred.remove(account)

    async def _serve(self, stack: AsyncExitStack) -> str:
        await stack.enter_async_context(self._gateway.running())
        server = await asyncio.get_running_loop().create_server(
            lambda: Reception(self._gateway, self._admit), DEFAULT_HOST, 0
        )
        stack.callback(self._cut, None)  # A stop would wait for a bot whose loop has ended.
        stack.callback(server.close)
        return f"{DEFAULT_HOST}:{server.sockets[0].getsockname()[1]}"

    def _become_default(self, stack: ExitStack) -> None:
        """So that a bot needs no change, and cannot reach a real venue on the usual port."""
        split, usual = dialer.split_address, {DEFAULT_HOST, "localhost"}

        def redirect(address: str) -> tuple[str, int]:
            host, port = split(address)
            return split(self.address) if host in usual and port == DEFAULT_PORT else (host, port)

        stack.enter_context(patch.object(dialer, "split_address", redirect))
        stack.enter_context(patch.dict(os.environ, TICKGATE_CONNECT=self.address))

    def _share_clock(self, stack: ExitStack) -> None:
        """Or a client's `now` would miss an `advance` until the venue next told it something."""
        elapsed_us = ClockEstimate._loop_us
        stack.enter_context(
            patch.object(
                ClockEstimate, "_loop_us", lambda clock: elapsed_us(clock) + self._ahead_us
            )
        )

    def _admit(self, login: Login, transport: asyncio.Transport) -> str:
        account = account_of(self._config, login, "bot")
        if account in self._barred:
            transport.abort()
        self._connections = self._connected() | {transport: account}
        return account

    def _connected(self) -> dict[asyncio.Transport, str]:
        return {each: name for each, name in self._connections.items() if not each.is_closing()}

    def _cut(self, account: str | None) -> int:
        chosen = [
            transport
            for transport, name in self._connected().items()
            if (name != MARKET if account is None else name == account)
        ]
        for transport in chosen:
            transport.abort()
        return len(chosen)
