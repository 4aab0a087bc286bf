"""A noise trader: random sizes at random times, half of them crossing the spread."""

import asyncio
import random
from collections import deque
from contextlib import suppress
from decimal import Decimal

from clients import Client, Rejection, connect
from clients.bots.value import Opinion

ORDERS_PER_S = 8
ORDER_VALUE = 800  # On average, in the venue's currency.
RESTING_ORDERS = 20  # Beyond this many, it cancels the oldest.


async def run(
    client: Client, symbol: str, seed: int = 0, price: float = 100, opinion: Opinion | None = None
) -> None:
    rng = random.Random(seed)
    instrument = client.instruments[symbol]
    tick, lot = instrument.tick, instrument.lot
    resting: deque[int] = deque()
    while True:
        await asyncio.sleep(rng.expovariate(ORDERS_PER_S))
        best = await client.best(symbol)
        prices = [float(level.price) for level in (best.bid, best.ask) if level is not None]
        mid = sum(prices) / len(prices) if prices else price
        mid = opinion.temper(mid) if opinion else mid
        order = rng.choice((client.buy, client.sell))
        size = max(round(Decimal(rng.expovariate(1 / ORDER_VALUE) / mid) / lot), 1) * lot
        limit = max(round(Decimal(rng.gauss(mid, mid * 0.0015)) / tick), 1) * tick
        with suppress(Rejection):  # Halted, closed or out of funds.
            outcome = await order(symbol, size, limit, stp="cancel_maker")
            if outcome.open:
                resting.append(outcome.order_id)
        if len(resting) > RESTING_ORDERS:
            client.cancel(resting.popleft())  # It may have filled, and that is fine.


async def main() -> None:
    async with connect(account="noise", cancel_on_disconnect=True) as client:
        await run(client, "DEMO")


if __name__ == "__main__":
    asyncio.run(main())
