"""The house traders of `tickgate demo` and `tickgate serve`, as clients within the process."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Final

from clients import Client, LoginRefused, TickgateError
from clients.bots.house import House, Trader
from clients.connection.dialer import Dialer
from clients.connection.state import ClientState
from gateway.cli.competition.files import WireClient
from gateway.server import past
from gateway.server.gateway import Gateway
from gateway.server.house import VALUER, token
from protocol.commands import SetMark
from protocol.requests import Login, Mode
from protocol.rounds import GetRounds
from protocol.values import MAX_PRICE, VERSION

_FIRST_QUOTES_S: Final = 5  # How long a start waits for them.
_RETRY_S: Final = 1
_VALUING_S: Final = 0.5

log = logging.getLogger(__name__)


@asynccontextmanager
async def house_trading(gateway: Gateway) -> AsyncIterator[None]:
    """The block starts once the house has quoted, if it can."""
    task = asyncio.create_task(_trade(gateway))
    try:
        with suppress(TimeoutError, TickgateError):
            async with asyncio.timeout(_FIRST_QUOTES_S):
                await _first_quotes(gateway)
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


async def _trade(gateway: Gateway) -> None:
    """In a cluster, only the leader's house trades."""
    config = gateway.config.house
    traders = {
        name: Trader(each.kind, each.error_percent / 100) for name, each in config.traders.items()
    }
    house = House(config.prices, config.seed, traders, config.volatility_percent / 100)
    while True:
        try:
            if gateway.health().role == "leader":
                await _run(gateway, house)
        except LoginRefused:
            pass  # Another gateway has led meanwhile.
        except TickgateError as error:
            log.warning("the house traders start again: %s", error)
        await asyncio.sleep(_RETRY_S)


async def _run(gateway: Gateway, house: House) -> None:
    """The values go on from where the venue's age puts them, so a restart does not move them."""
    async with _client(gateway, VALUER, "visit") as client:
        valuer = WireClient(client)
        (rounds,) = await valuer.query(GetRounds(0, 1))
        age_s = past.lived_us(gateway.config, client.now() - rounds.first_started) / 1e6
        trading = asyncio.create_task(house.run(partial(_client, gateway, mode="trade"), age_s))
        try:
            await asyncio.sleep(0)  # The house sets its clock as it starts.
            while not trading.done():
                await _tell_values(valuer, house)
                await asyncio.wait([trading], timeout=_VALUING_S)
            trading.result()
        finally:
            trading.cancel()
            await asyncio.gather(trading, return_exceptions=True)


async def _tell_values(valuer: WireClient, house: House) -> None:
    """The venue keeps them hidden until the close, which needs no word from the house."""
    for symbol, value in house.values.items():
        instrument = valuer.instruments[symbol]
        ticks = round(value.now() * 10**instrument.price_decimals / instrument.tick)
        price = min(max(ticks, 1), MAX_PRICE // instrument.tick) * instrument.tick
        await valuer.once(SetMark(0, symbol, price, "house"))


async def _first_quotes(gateway: Gateway) -> None:
    config = gateway.config.house
    makers = [name for name, each in config.traders.items() if each.kind == "maker"]
    if not makers or gateway.health().role != "leader":
        return
    async with _client(gateway, makers[0], "visit") as client:
        for symbol in config.prices:
            if (await client.statistics(symbol)).phase == "continuous":
                async for book in await client.book(symbol, depth=1):
                    if book.mid is not None:
                        break


def _client(gateway: Gateway, name: str, mode: Mode) -> Client:
    route = Dialer("local", lambda factory, host, port: gateway.dial(factory))
    login = Login(VERSION, mode, name, token(gateway.config, name), mode == "trade")
    return Client(ClientState(route, login, reconnect_s=0))
