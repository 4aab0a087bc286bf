"""An informed trader: it takes whatever is priced wrongly by more than its own error."""

import asyncio
import random
from contextlib import suppress
from decimal import Decimal

from clients import Client, Rejection
from clients.bots.value import Opinion

ORDER_VALUE = 1500  # On average, in the venue's currency. It trades slowly to keep its secret.
WILD = 0.02  # An order that is wrong by this share of the value is taken whole.
MAX_LOTS = 10**9


async def run(client: Client, symbol: str, seed: int, price: float, opinion: Opinion) -> None:
    rng = random.Random(seed)
    instrument = client.instruments[symbol]
    tick, lot = instrument.tick, instrument.lot
    while True:
        await asyncio.sleep(rng.uniform(0.3, 1.2))
        depth = await client.depth(symbol, 50)
        value = opinion.now()
        for order, levels, sign in ((client.sell, depth.bids, 1), (client.buy, depth.asks, -1)):
            edges = [(sign * (float(level.price) / value - 1), level) for level in levels]
            if not edges or edges[0][0] <= opinion.error:
                continue
            wild = sum(level.quantity for edge, level in edges if edge > WILD + opinion.error)
            usual = Decimal(rng.expovariate(1 / ORDER_VALUE) / value)
            size = min(max(round((wild + usual) / lot), 1), MAX_LOTS) * lot
            limit = max(round(Decimal(value * (1 + sign * opinion.error)) / tick), 1) * tick
            with suppress(Rejection):  # Halted, closed or in a call.
                await order(symbol, size, limit, tif="ioc")  # At rest it would show the value.
