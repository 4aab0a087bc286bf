"""Orders a second through both HTTP APIs, synced, against a bare aiohttp handler.

Each connection is an account of its own, with one request in flight. `http` is measured with
aiohttp's client, as bots use, which itself limits the bare handler's rate. `http_raw` writes ready
bytes to sockets, so that only the server limits it.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, closing

import aiohttp
import uvloop

from benchmarks import machine, web
from benchmarks.rounds import Figures, Round

CONNECTIONS = 64
WARM_UP, TIMED = 20, 200  # Orders of each connection.

Writer = Callable[[str, str, int], web.Request]
"""Makes an account's order, from its side and its price in cents."""
Send = Callable[[int], Awaitable[None]]
"""Sends the request with that index, and raises unless the answer is 200."""
Client = Callable[[int, list[web.Request]], AbstractAsyncContextManager[Send]]


def with_aiohttp(this: Round) -> Figures:
    return _compare("http", _aiohttp_client)


def with_sockets(this: Round) -> Figures:
    return _compare("http_raw", _raw_client)


def _compare(name: str, client: Client) -> Figures:
    """The ratio is that of the slower API."""
    with machine.server("benchmarks.bare_http") as port:
        rates = {"bare": uvloop.run(_orders_per_s(port, client, _own))}
    for api, write in (("own", _own), ("binance", _binance)):
        with machine.gateway("--http-port=0") as child:
            rates[api] = uvloop.run(_orders_per_s(web.http_port(child), client, write))
    ratio = min(rates["own"], rates["binance"]) / rates["bare"]
    return {name: ratio} | {f"{name}_{api}_per_s": rate for api, rate in rates.items()}


def _own(account: str, side: str, cents: int) -> web.Request:
    body = f'{{"symbol":"DEMO","side":"{side}","quantity":10,"price":{cents}}}'
    headers = {"Tickgate-Account": account, "Content-Type": "application/json"}
    return web.Request("POST", "/orders", headers, body.encode())


def _binance(account: str, side: str, cents: int) -> web.Request:
    order = f"side={side.upper()}&type=LIMIT&timeInForce=GTC&quantity=10&price={cents / 100}"
    return web.signed("POST", "order", account, f"symbol=DEMOUSD&{order}")


def _orders(write: Writer, number: int) -> list[web.Request]:
    """Limit orders on 20 levels a side, of which one in ten trades. An account keeps to a side."""
    side, away = ("buy", -1) if number % 2 else ("sell", 1)
    steps = [-20 if n % 10 == 9 else 1 + n % 20 for n in range(number, number + WARM_UP + TIMED)]
    return [write(f"bot-{number}", side, 10_000 + away * step) for step in steps]


async def _orders_per_s(port: int, client: Client, write: Writer) -> float:
    async def play(send: Send, indices: range) -> None:
        for index in indices:
            await send(index)

    async with AsyncExitStack() as stack, asyncio.timeout(60):
        opening = [client(port, _orders(write, number)) for number in range(CONNECTIONS)]
        bots = [await stack.enter_async_context(each) for each in opening]
        await asyncio.gather(*(play(bot, range(WARM_UP)) for bot in bots))
        started_s = time.perf_counter()
        await asyncio.gather(*(play(bot, range(WARM_UP, WARM_UP + TIMED)) for bot in bots))
        return CONNECTIONS * TIMED / (time.perf_counter() - started_s)


@asynccontextmanager
async def _aiohttp_client(port: int, requests: list[web.Request]) -> AsyncIterator[Send]:
    async def send(index: int) -> None:
        method, path, headers, body = requests[index]
        async with session.request(method, path, headers=headers, data=body) as answer:
            await answer.read()

    async with aiohttp.ClientSession(f"http://127.0.0.1:{port}", raise_for_status=True) as session:
        yield send


@asynccontextmanager
async def _raw_client(port: int, requests: list[web.Request]) -> AsyncIterator[Send]:
    async def send(index: int) -> None:
        writer.write(encoded[index])
        await web.read_answer(reader)

    encoded = [each.encoded() for each in requests]
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    with closing(writer):
        yield send
