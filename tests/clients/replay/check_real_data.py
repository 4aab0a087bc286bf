"""`python -m tests.clients.replay.check_real_data FOLDER` plays the vendors' sample files into a
venue, and holds its trades and books against the vendors' own. It reads them by itself."""

import asyncio
import csv
import lzma
import sys
from decimal import Decimal
from pathlib import Path

from clients import connect
from clients.replay.player import Player
from clients.replay.recording import Recording
from tests.support.venues import running_venue


def rows(path):
    with (lzma.open if path.suffix == ".xz" else open)(path, "rt") as file:
        return list(csv.reader(file))


async def play(path, book=None, levels=0):
    """The venue's trades, and its book after each event."""
    async with running_venue() as venue, connect(venue.address, account="replay") as client:
        stream, books = await client.stream_trades("DEMO"), []
        with Recording(path, book) as recording:
            player = Player(client._session, "DEMO", recording)
            for event in recording:
                await player.send(event)
                if levels:
                    books.append(await client.depth("DEMO", levels))
        count = (await client.statistics("DEMO")).trades
        trades = [await anext(stream) for _ in range(count)]
    print(path.name + " with its book" * bool(book), *player.tally.summary(), sep="\n  ")
    return [(each.price, each.quantity, each.side) for each in trades], books


async def check_lobster(messages, book=None):
    trades, books = await play(messages, book, levels=1 if book else 0)
    assert trades == [
        (Decimal(price) / 10_000, int(size), "sell" if side == "1" else "buy")
        for _, kind, _, size, price, side in rows(messages)
        if kind == "4"
    ]
    if book:
        tops = [
            [str(int(n)) for top in each.asks + each.bids for n in (top.price * 10_000, top[1])]
            for each in books
        ]
        equal = sum(ours == theirs for ours, theirs in zip(tops, rows(book)[1:], strict=True))
        print(f"  The top of the book is LOBSTER's after {equal:,} of {len(tops):,} messages.")
        assert equal >= 0.99 * len(tops)


async def check_databento(events, ten_levels):
    trades, books = await play(events, levels=10)
    (header, *records), (columns, *vendors) = rows(events), rows(ten_levels)
    records = [dict(zip(header, each, strict=True)) for each in records]
    assert trades == [
        (Decimal(each["price"]), int(each["size"]), "sell" if each["side"] == "B" else "buy")
        for each in records
        if each["action"] == "F"
    ]
    ours = zip(records, books, strict=True)
    for cells in vendors:
        row = dict(zip(columns, cells, strict=True))
        # The vendor leaves out events beyond ten levels, and gives a trade's T the book of its C.
        action = "C" if row["action"] == "T" and row["side"] != "N" else row["action"]
        book = next(
            book
            for record, book in ours
            if (record["sequence"], record["action"]) == (row["sequence"], action)
            and row["order_id"] in (record["order_id"], "0")
        )
        assert [book.bids, book.asks] == [levels_of(row, "bid"), levels_of(row, "ask")], row
    print(f"  All {len(vendors):,} books are Databento's.")


def levels_of(row, side):
    cells = ([row[f"{side}_{part}_{n:02}"] for part in ("px", "sz", "ct")] for n in range(10))
    return [tuple(map(Decimal, level)) for level in cells if level[0]]


async def main(folder):
    def file(pattern):
        (found,) = folder.glob(pattern)
        return found

    await check_databento(file("ARL_*_mbo.*"), file("ARL_*_mbp10.*"))
    await check_lobster(file("AAPL_*_message_*"))
    await check_lobster(file("AMZN_*_message_*"))
    await check_lobster(file("AMZN_*_message_*"), file("AMZN_*_orderbook_*"))


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1])))
