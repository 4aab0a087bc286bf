"""One bot that awaits each order, beside 64 visitors who poll the book over HTTP ÷ alone.

Nothing is pinned, and the journal is synced. The visitors are one process that writes ready bytes,
so each asks again the moment that it has its answer. They poll the book that the bot trades in.
"""

import asyncio
import multiprocessing
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import uvloop

from benchmarks import machine, sockets, web
from benchmarks.rounds import Figures, Round
from clients.load.flow import Flow, Market
from gateway.cli.measuring.child import child_gateway
from protocol.codec import encode_frame

VISITORS = 64
RESTING = 1000  # The first so many commands fill the book.
SPELLS, SPELL_ORDERS = 3, 2000  # Alone and beside the visitors by turns, since the machine drifts.
_POLL = web.Request("GET", "/orderbook?symbol=DEMO", {}).encoded()

_processes = multiprocessing.get_context("fork")


def beside_visitors(this: Round) -> Figures:
    timed = 2 * SPELLS * SPELL_ORDERS
    commands = Flow(Market(), 1, RESTING, timed).take(1, RESTING + timed)
    frames = (encode_frame([command]) for command in commands)
    spells = [[next(frames) for _ in range(n)] for n in (RESTING, *[SPELL_ORDERS] * 2 * SPELLS)]
    alone_s = beside_s = polls = 0.0
    with (
        machine.unpinned(),
        child_gateway("--http-port=0") as child,
        sockets.logged_in(child.address, "bot") as bot,
    ):
        port = web.http_port(child)
        _seconds(bot, spells[0])
        for alone, beside in zip(spells[1::2], spells[2::2], strict=True):
            alone_s += _seconds(bot, alone)
            with _visiting(port) as answers:
                polls -= sum(answers)
                beside_s += _seconds(bot, beside)
                polls += sum(answers)
    return {
        "beside_visitors": alone_s / beside_s,
        "bot_alone_per_s": SPELLS * SPELL_ORDERS / alone_s,
        "bot_beside_visitors_per_s": SPELLS * SPELL_ORDERS / beside_s,
        "visitors_per_s": polls / beside_s,
    }


def _seconds(bot: socket.socket, frames: list[bytes]) -> float:
    started_s = time.perf_counter()
    sockets.round_trips_us(bot, frames)
    return time.perf_counter() - started_s


@contextmanager
def _visiting(port: int) -> Iterator[Any]:
    """Gives each visitor's count of answers. The block starts once they all poll."""
    answers = _processes.RawArray("q", VISITORS)
    process = _processes.Process(target=lambda: uvloop.run(_visit(port, answers)), daemon=True)
    process.start()
    try:
        while process.is_alive() and min(answers) < 3:
            time.sleep(0.01)
        before = list(answers)
        yield answers
        if not process.is_alive() or any(a == b for a, b in zip(answers, before, strict=True)):
            raise RuntimeError("a visitor was refused, or got no answer")
    finally:
        process.kill()
        process.join()


async def _visit(port: int, answers: Any) -> None:
    async def poll(visitor: int) -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while True:
            writer.write(_POLL)
            await web.read_answer(reader)
            answers[visitor] += 1

    async with asyncio.timeout(60):
        await asyncio.gather(*map(poll, range(VISITORS)))
