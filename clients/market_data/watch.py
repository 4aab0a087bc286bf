"""One symbol's ladder and tape, live in a terminal or as JSON Lines."""

import asyncio
from collections import deque
from collections.abc import AsyncIterable, Callable
from typing import Any, Final

from msgspec.structs import asdict
from rich.console import Console, ConsoleDimensions, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from clients import Book, Client, Level, Trade
from protocol.times import to_iso

_FRAMES_PER_S: Final = 10
_BAR_WIDTH: Final = 16
_HEADING_LINES: Final = 2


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
            title.no_wrap, title.overflow = True, "crop"
            yield Group(title, _panels(book, tape, depth, live.console.size))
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


def _panels(book: Book, tape: deque[Trade], depth: int, size: ConsoleDimensions) -> RenderableType:
    """As many levels as fit on each side of the spread. The tape goes first, and then the bars."""
    depth = min(depth, max((size.height - _HEADING_LINES) // 2, 1))
    ladder, trades = _ladder(book, depth, bars=True), _tape(list(tape)[: 2 * depth])
    both = Table.grid(padding=(0, 4))
    both.add_row(ladder, trades)
    unbounded = Console(width=1000)
    fitting = (each for each in (both, ladder) if unbounded.measure(each).maximum <= size.width)
    return next(fitting, None) or _ladder(book, depth, bars=False)


def _ladder(book: Book, depth: int, bars: bool) -> Table:
    table = _table("Price", "Quantity", "Orders")
    if bars:
        table.add_column(width=_BAR_WIDTH)
    bids, asks = book.bids[:depth], book.asks[:depth]
    largest = max((level.quantity for level in bids + asks), default=1)

    def add(level: Level, colour: str) -> None:
        bar = "▇" * max(1, round(level.quantity / largest * _BAR_WIDTH))
        cells = f"{level.price:f}", f"{level.quantity:f}", str(level.orders), bar
        table.add_row(*cells[: 3 + bars], style=colour)

    for _ in range(depth - len(asks)):
        table.add_row()
    for level in reversed(asks):
        add(level, "red")
    for level in bids:
        add(level, "green")
    return table


def _tape(trades: list[Trade]) -> Table:
    table = _table("Time (UTC)", "Price", "Quantity")
    for trade in trades:
        cells = to_iso(trade.time)[11:23], f"{trade.price:f}", f"{trade.quantity:f}"
        table.add_row(*cells, style={"buy": "green", "sell": "red", None: ""}[trade.side])
    return table


def _table(*headings: str) -> Table:
    table = Table(box=None)
    for heading in headings:
        table.add_column(heading, justify="right", no_wrap=True)
    return table
