"""A market maker: a ladder of quotes on each side of a wandering idea of the fair price."""

import asyncio
import random
from decimal import Decimal

from clients import Client, Rejection, connect

RUNGS = 12
RUNG_GAP = 0.0002  # Of the price.
RUNG_VALUE = 2000  # Of an average quote, in the venue's currency.


async def run(client: Client, symbol: str, seed: int = 0, price: float = 100) -> None:
    rng = random.Random(seed)
    instrument = client.instruments[symbol]
    tick, lot = instrument.tick, instrument.lot
    fair = home = float((await client.statistics(symbol)).last_price or price)
    trend = 0.0
    while True:
        # Follow a trend, drift back towards home, and give some ground to where others trade.
        last = float((await client.statistics(symbol)).last_price or fair)
        trend = 0.9 * trend + rng.gauss(0, fair * RUNG_GAP / 4)
        fair += trend + (home - fair) / 2000 + (last - fair) / 10
        gap = max(fair * RUNG_GAP, float(tick))
        client.cancel_all(symbol)  # It travels in one frame with the new quotes.
        quotes = []
        for rung in range(1, RUNGS + 1):
            for quote, level in ((client.buy, fair - rung * gap), (client.sell, fair + rung * gap)):
                value = RUNG_VALUE * (0.5 + rung / RUNGS) * rng.uniform(0.8, 1.2)
                size = max(round(Decimal(value / fair) / lot), 1) * lot
                quotes.append(quote(symbol, size, max(round(Decimal(level) / tick), 1) * tick))
        try:
            await quotes[-1]
        except Rejection:
            await asyncio.sleep(1)  # Halted, closed or out of funds.
        await asyncio.sleep(rng.uniform(0.2, 0.6))


async def main() -> None:
    async with connect(account="maker", cancel_on_disconnect=True) as client:
        await run(client, "DEMO")


if __name__ == "__main__":
    asyncio.run(main())
