"""A momentum trader: long while a quick average of the price is above a slow one, else short."""

import asyncio
import random
from contextlib import suppress
from decimal import Decimal

from clients import Client, Rejection, connect
from clients.bots.value import Opinion

POSITION_VALUE = 5000  # In the venue's currency.
THRESHOLD = 0.0002  # How far the averages must part, as a share of the price.


async def run(
    client: Client, symbol: str, seed: int = 0, price: float = 100, opinion: Opinion | None = None
) -> None:
    rng = random.Random(seed)
    lot = client.instruments[symbol].lot
    book = await client.book(symbol, depth=1)
    believe = opinion.temper if opinion else float
    quick = slow = believe(float(book.mid or price))
    while True:
        await asyncio.sleep(rng.uniform(0.2, 0.8))
        if book.best_bid is None or book.best_ask is None:
            continue
        bid, ask = book.best_bid.price, book.best_ask.price
        mid = float(bid + ask) / 2
        if any(believe(quote) != quote for quote in (float(bid), float(ask))):
            continue  # It does not chase a price that it cannot believe.
        quick += (mid - quick) / 3
        slow += (mid - slow) / 15
        if abs(quick - slow) < slow * THRESHOLD:
            continue
        size = max(round(Decimal(POSITION_VALUE / slow) / lot), 1) * lot
        holding = (await client.balance()).holdings.get(symbol)
        change = (size if quick > slow else -size) - (holding.quantity if holding else 0)
        with suppress(Rejection):  # Halted, closed or out of funds.
            if change > size / 10:
                await client.buy(symbol, change, ask, tif="ioc")
            elif change < -size / 10:
                await client.sell(symbol, -change, bid, tif="ioc")


async def main() -> None:
    async with connect(account="momentum") as client:
        await run(client, "DEMO")


if __name__ == "__main__":
    asyncio.run(main())
