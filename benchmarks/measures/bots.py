"""Many connections that each await every command, against the gateway and against an echo.

One client serves for both. It sends the load test's flow, a command to a frame, and goes on when
a message names that command: the gateway's answer, or the command itself from the echo.
"""

import asyncio
import gc
from time import perf_counter, process_time
from typing import cast

import uvloop
from msgspec import Raw, Struct
from msgspec.msgpack import Decoder

from benchmarks import machine
from benchmarks.rounds import Figures, Round
from clients.connection.dialer import split_address
from clients.load.flow import BOOK_ORDERS, Market, encoded_flows
from clients.load.script import Script
from protocol.codec import encode_frame
from protocol.framing import MAX_OUTBOUND_BYTES, FrameReader
from protocol.reports import Accepted, Done
from protocol.requests import Login
from protocol.values import VERSION

WARM_UP_S = 0.5
TIMED_S = 1.5
_LOGINS_AT_ONCE = 100
_PATIENCE_S = 30
_FIRST_ANSWER, _LAST_ANSWER = (cast(int, each.__struct_config__.tag) for each in (Accepted, Done))


class _Head(Struct, array_like=True, gc=False):
    """A command's number is its first field, and an answer repeats it in its third."""

    tag: int
    first: object = None
    second: Raw = Raw()
    third: object = None


_decode_heads = Decoder(list[_Head]).decode


def hundred(this: Round) -> Figures:
    return _against_echo(100)


def thousand(this: Round) -> Figures:
    return _against_echo(1000)


def _against_echo(count: int) -> Figures:
    with machine.echo() as address:
        echoed, _ = uvloop.run(_run(address, count))
    with machine.gateway() as child:
        answered, cpu_share = uvloop.run(_run(child.address, count))
    return {
        f"bots_{count}": answered / echoed,
        f"bots_{count}_per_s": answered,
        f"bots_{count}_echo_per_s": echoed,
        f"bots_{count}_generator_cpu": cpu_share,
    }


async def _run(address: str, count: int) -> tuple[float, float]:
    """Round trips a second, and the share of a core that the client used."""
    flows = encoded_flows(Market(), count, 1, BOOK_ORDERS)
    bots = [_Bot(f"bot-{number}", Script(lines)) for number, lines in enumerate(flows)]
    gc.freeze()
    try:
        async with asyncio.timeout(_PATIENCE_S):
            for start in range(0, count, _LOGINS_AT_ONCE):
                some = bots[start : start + _LOGINS_AT_ONCE]
                await asyncio.gather(*(bot.open(address) for bot in some))
        for bot in bots:
            bot.send()
        await asyncio.sleep(WARM_UP_S)
        before, started_s, cpu_s = [bot.number for bot in bots], perf_counter(), process_time()
        await asyncio.sleep(TIMED_S)
        done = [bot.number - number for bot, number in zip(bots, before, strict=True)]
        elapsed_s = perf_counter() - started_s
        if min(done) == 0 or any(bot.transport.is_closing() for bot in bots):
            raise RuntimeError("a bot got no answer, or lost its connection")
        return sum(done) / elapsed_s, (process_time() - cpu_s) / elapsed_s
    finally:
        gc.unfreeze()
        for bot in bots:
            if bot.greeted.is_set():
                bot.transport.abort()


class _Bot(asyncio.Protocol):
    transport: asyncio.Transport

    def __init__(self, account: str, script: Script) -> None:
        self.number = 0  # Of the command in flight.
        self.greeted = asyncio.Event()
        self._account = account
        self._script = script
        self._reader = FrameReader(MAX_OUTBOUND_BYTES)

    async def open(self, address: str) -> None:
        loop = asyncio.get_running_loop()
        self.transport, _ = await loop.create_connection(lambda: self, *split_address(address))
        self.transport.write(encode_frame([Login(VERSION, "trade", self._account)]))
        await self.greeted.wait()

    def send(self) -> None:
        self.number += 1
        self.transport.write(self._script.frames(self.number, 1, 1))

    def data_received(self, data: bytes) -> None:
        bodies: list[bytes] = []
        self._reader.feed(data, bodies)
        if self.number == 0:
            self.greeted.set()
            return
        for body in bodies:
            for head in _decode_heads(body):
                named = head.first if head.tag < _FIRST_ANSWER else head.third
                if head.tag <= _LAST_ANSWER and named == self.number:
                    self.send()
