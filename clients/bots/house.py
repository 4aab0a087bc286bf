"""The house: traders who make a market around a hidden value, and know it more or less well.

It takes its time from the event loop and its chance from the seed, so on a virtual clock the
same seed gives the same market.
"""

import asyncio
from collections.abc import Callable, Mapping
from hashlib import blake2b
from typing import Final, Literal, NamedTuple

from clients import Client, Rejection
from clients.bots import informed, maker, momentum, noise
from clients.bots.value import HiddenValue, Opinion

_STRATEGIES: Final = {
    "maker": maker.run,
    "informed": informed.run,
    "noise": noise.run,
    "momentum": momentum.run,
}


class Trader(NamedTuple):
    kind: Literal["maker", "informed", "noise", "momentum"]
    error: float  # How wrong it typically is about the value, as a share of it.


USUAL_PRICES: Final[dict[str, float]] = {"DEMO": 100, "BTC-USD": 60_000, "ETH-USD": 3000}
USUAL_TRADERS: Final = {
    "house-maker": Trader("maker", 0.0005),
    "house-informed": Trader("informed", 0.0002),
    "house-noise-1": Trader("noise", 0.005),
    "house-noise-2": Trader("noise", 0.005),
    "house-noise-3": Trader("noise", 0.005),
    "house-momentum": Trader("momentum", 0.005),
}


class House:
    """`prices` are where each symbol's value starts, and `traders` are by account."""

    def __init__(
        self,
        prices: Mapping[str, float],
        seed: int | str = 0,
        traders: Mapping[str, Trader] = USUAL_TRADERS,
        volatility: float = 0.03,
    ) -> None:
        self.traders = traders
        self.values = {
            symbol: HiddenValue(f"{seed}/value/{symbol}", price, volatility, self._age_s)
            for symbol, price in prices.items()
        }
        self._seed = seed
        self._born_s = 0.0

    async def run(self, connect: Callable[[str], Client], age_s: float = 0) -> None:
        """Trade until cancelled, or until a client stops for good, which raises its error.

        `connect` makes an account's trading client. The values are `age_s` along their paths.
        """
        self._born_s = asyncio.get_running_loop().time() - age_s
        try:
            async with asyncio.TaskGroup() as group:
                for name in self.traders:
                    group.create_task(self._trade(name, connect(name)))
        except ExceptionGroup as errors:
            first = errors.exceptions[0]
            raise (first.exceptions[0] if isinstance(first, ExceptionGroup) else first) from None

    def _age_s(self) -> float:
        return asyncio.get_running_loop().time() - self._born_s

    async def _trade(self, name: str, client: Client) -> None:
        async with client, asyncio.TaskGroup() as group:
            for symbol in self.values:
                group.create_task(self._trade_symbol(name, client, symbol))
            async for _ in client.reports():
                pass  # Unread ones would pile up.

    async def _trade_symbol(self, name: str, client: Client, symbol: str) -> None:
        kind, error = self.traders[name]
        secret = f"{self._seed}/{name}/{symbol}"
        opinion = Opinion(self.values[symbol], secret, error)
        # Hashed, since a watcher could work a generator's seed out from the orders.
        seed = int.from_bytes(blake2b(secret.encode(), digest_size=16).digest())
        while True:
            try:
                await _STRATEGIES[kind](client, symbol, seed, opinion.now(), opinion)
            except Rejection:  # A size or a price that the instrument cannot have.
                await asyncio.sleep(1)
