"""One symbol's ladder and tape, live in a terminal or as JSON Lines."""

import asyncio
from collections import deque
from collections.abc import AsyncIterable, Callable
from typing import Any, Final

from msgspec.structs import asdict
from rich.columns import Columns
from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from clients import Book, Client, Level, Trade
from clients.formats.times import to_iso

_FRAMES_PER_S: Final = 10
_BAR_WIDTH: Final = 16


async def as_lines(
    client: Client, symbol: str, depth: int, write: Callable[[dict[str, object]], object]
) -> None:
    def show_book(book: Book) -> None:
        bids, asks = ([level._asdict() for level in side] for side in (book.bids, book.asks))
        write({"type": "book", "symbol": symbol, "bids": bids, "asks": asks})

    await _follow(
        (
            await client.stream_status(symbol),
            lambda item: write({"type": "status", **asdict(item)}),
        ),
        (await client.book(symbol, depth), show_book),
        (await client.stream_trades(symbol), lambda item: write({"type": "trade", **asdict(item)})),
    )


async def on_screen(client: Client, symbol: str, depth: int) -> None:
    book = await client.book(symbol, depth)
    tape: deque[Trade] = deque(maxlen=2 * depth)
    phase: deque[str] = deque([""], maxlen=1)

    async def frames() -> AsyncIterable[Group]:
        while True:
            state = phase[0] if book.live else "reconnecting"
            title = Text.assemble((symbol, "bold"), f"  {state}  ", ("Ctrl-C to leave", "dim"))
            yield Group(title, Columns([_ladder(book, depth), _tape(tape)], padding=(0, 4)))
            await asyncio.sleep(1 / _FRAMES_PER_S)

    with Live(screen=True, auto_refresh=False) as live:
        await _follow(
            (await client.stream_status(symbol), lambda status: phase.append(status.phase)),
            (await client.stream_trades(symbol, history=2 * depth), tape.appendleft),
            (frames(), lambda frame: live.update(frame, refresh=True)),
        )


async def _follow(*sources: tuple[AsyncIterable[Any], Callable[[Any], object]]) -> None:
    async def follow(items: AsyncIterable[Any], take: Callable[[Any], object]) -> None:
        async for item in items:
            take(item)

    try:
        async with asyncio.TaskGroup() as group:
            for source in sources:
                group.create_task(follow(*source))
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None


def _ladder(book: Book, depth: int) -> Table:
    table = _table("Price", "Quantity", "Orders")
    table.add_column(width=_BAR_WIDTH)
    bids, asks = book.bids, book.asks
    largest = max((level.quantity for level in bids + asks), default=1)

    def add(level: Level, colour: str) -> None:
        bar = "▇" * max(1, round(level.quantity / largest * _BAR_WIDTH))
        table.add_row(
            f"{level.price:f}", f"{level.quantity:f}", str(level.orders), bar, style=colour
        )

    for _ in range(depth - len(asks)):
        table.add_row()
    for level in reversed(asks):
        add(level, "red")
    for level in bids:
        add(level, "green")
    return table


def _tape(trades: deque[Trade]) -> Table:
    table = _table("Time (UTC)", "Price", "Quantity")
    for trade in trades:
        cells = to_iso(trade.time)[11:23], f"{trade.price:f}", f"{trade.quantity:f}"
        table.add_row(*cells, style={"buy": "green", "sell": "red", None: ""}[trade.side])
    return table


def _table(*headings: str) -> Table:
    table = Table(box=None)
    for heading in headings:
        table.add_column(heading, justify="right")
    return table
