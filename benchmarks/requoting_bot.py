"""The bot of the `backtest` key. It follows the book, and each second joins both its sides anew."""

import asyncio

from clients import connect


async def main() -> None:
    async with connect(account="maker") as client:
        book = await client.book("DEMO", depth=1)
        while True:
            client.cancel_all("DEMO")
            if book.best_bid and book.best_ask:
                client.buy("DEMO", 10, book.best_bid.price, post_only=True)
                client.sell("DEMO", 10, book.best_ask.price, post_only=True)
            await asyncio.sleep(1)


if __name__ == "__main__":
    asyncio.run(main())
