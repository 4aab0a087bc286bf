"""A market maker: a ladder of quotes on each side of its own opinion of the price."""

import asyncio
import random
from decimal import Decimal
from statistics import median

from clients import Client, Rejection, connect
from clients.bots.value import HiddenValue, Opinion

RUNGS = 12
RUNG_GAP = 0.0002  # Of the price.
RUNG_VALUE = 2000  # Of an average quote, in the venue's currency.
MAX_LEAN_RUNGS = 50


async def run(
    client: Client, symbol: str, seed: int = 0, price: float = 100, opinion: Opinion | None = None
) -> None:
    rng = random.Random(seed)
    instrument = client.instruments[symbol]
    tick, lot = instrument.tick, instrument.lot
    opinion = opinion or await _own_opinion(client, symbol, seed, price)
    position, lean = await _position(client, symbol), 0.0
    while True:
        fair = opinion.now()
        gap = max(fair * RUNG_GAP, float(tick))
        # Lean away from what it has just bought or sold, whatever the price of those trades.
        # It leans by less than the trades walked the ladder, so pushing it around earns nothing.
        before, position = position, await _position(client, symbol)
        sold_rungs = _within(float(before - position) * fair / RUNG_VALUE, RUNGS)
        lean = _within(0.98 * lean + sold_rungs / 3, MAX_LEAN_RUNGS)
        middle, margin = fair + lean * fair * RUNG_GAP, fair * opinion.error / 2
        client.cancel_all(symbol)  # It travels in one frame with the new quotes.
        quotes = []
        for rung in range(1, RUNGS + 1):
            away = margin + rung * gap
            for quote, level in ((client.buy, middle - away), (client.sell, middle + away)):
                value = RUNG_VALUE * (0.5 + rung / RUNGS) * rng.uniform(0.8, 1.2)
                size = max(round(Decimal(value / fair) / lot), 1) * lot
                quotes.append(quote(symbol, size, max(round(Decimal(level) / tick), 1) * tick))
        try:
            await quotes[-1]
        except Rejection:
            await asyncio.sleep(1)  # Halted, closed or out of funds.
        await asyncio.sleep(rng.uniform(0.2, 0.6))


async def _own_opinion(client: Client, symbol: str, seed: int, price: float) -> Opinion:
    """A value that wanders from the middle of the recent trades, which no single one can move."""
    recent = [float(trade.price) for trade in await client.trades(symbol)]
    loop = asyncio.get_running_loop()
    started = loop.time()
    value = HiddenValue(str(seed), median(recent or [price]), 0.03, lambda: loop.time() - started)
    return Opinion(value, "", 0)


async def _position(client: Client, symbol: str) -> Decimal:
    holding = (await client.balance()).holdings.get(symbol)
    return holding.quantity if holding else Decimal(0)


def _within(amount: float, bound: float) -> float:
    return min(max(amount, -bound), bound)


async def main() -> None:
    async with connect(account="maker", cancel_on_disconnect=True) as client:
        await run(client, "DEMO")


if __name__ == "__main__":
    asyncio.run(main())
