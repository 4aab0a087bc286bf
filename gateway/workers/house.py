"""The house traders of `tickgate demo` and `tickgate serve`, as clients of the core."""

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
from gateway.edges.control import GetStatus, Status, ask
from gateway.edges.host import Host
from gateway.edges.local import EdgeError
from gateway.workers.jobs import HouseJob
from protocol.commands import SetMark
from protocol.requests import Login, Mode
from protocol.rounds import GetRounds
from protocol.values import MAX_PRICE, VERSION

_FIRST_QUOTES_S: Final = 5  # How long a start waits for them.
_RETRY_S: Final = 1
_VALUING_S: Final = 0.5

log = logging.getLogger(__name__)


@asynccontextmanager
async def house_trading(host: Host, job: HouseJob) -> AsyncIterator[None]:
    """The block starts once the house has quoted, if it can."""
    task = asyncio.create_task(_trade(host, job))
    try:
        with suppress(TimeoutError, TickgateError, EdgeError):
            async with asyncio.timeout(_FIRST_QUOTES_S):
                await _first_quotes(host, job)
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


async def _trade(host: Host, job: HouseJob) -> None:
    """In a cluster, only the leader's house trades."""
    traders = {name: Trader(*each) for name, each in job.traders.items()}
    house = House(job.prices, job.seed, traders, job.volatility)
    while True:
        try:
            if await _leads(host):
                await _run(host, job, house)
        except LoginRefused:
            pass  # Another gateway has led meanwhile.
        except (TickgateError, EdgeError) as error:
            log.warning("the house traders start again: %s", error)
        except Exception:
            log.exception("the house traders failed, and start again")
        await asyncio.sleep(_RETRY_S)


async def _run(host: Host, job: HouseJob, house: House) -> None:
    """The values go on from where the venue's age puts them, so a restart does not move them."""
    async with _client(host, job, job.valuer, "visit") as valuer:
        (rounds,) = await valuer._state.session.ask(GetRounds(0, 1))
        age_us = valuer.now() - rounds.first_started
        # A venue that is younger than a made-up past has none.
        age_s = (age_us - job.past_us if age_us >= job.past_us else age_us) / 1e6
        trading = asyncio.create_task(house.run(partial(_client, host, job, mode="trade"), age_s))
        try:
            await asyncio.sleep(0)  # The house sets its clock as it starts.
            while not trading.done():
                await _tell_values(valuer, house)
                await asyncio.wait([trading], timeout=_VALUING_S)
            trading.result()
        finally:
            trading.cancel()
            await asyncio.gather(trading, return_exceptions=True)


async def _tell_values(valuer: Client, house: House) -> None:
    """The venue keeps them hidden until the close, which needs no word from the house."""
    for symbol, value in house.values.items():
        instrument = valuer._state.scales[symbol].instrument
        ticks = round(value.now() * 10**instrument.price_decimals / instrument.tick)
        price = min(max(ticks, 1), MAX_PRICE // instrument.tick) * instrument.tick
        await valuer.admin._run(SetMark(0, symbol, price, "house"))


async def _first_quotes(host: Host, job: HouseJob) -> None:
    makers = [name for name, (kind, _) in job.traders.items() if kind == "maker"]
    if not makers or not await _leads(host):
        return
    async with _client(host, job, makers[0], "visit") as client:
        for symbol in job.prices:
            if (await client.statistics(symbol)).phase == "continuous":
                async for book in await client.book(symbol, depth=1):
                    if book.mid is not None:
                        break


async def _leads(host: Host) -> bool:
    return (await ask(host, GetStatus(), Status)).health.role == "leader"


def _client(host: Host, job: HouseJob, name: str, mode: Mode) -> Client:
    route = Dialer("local", lambda factory, *address: host.dial(factory))
    login = Login(VERSION, mode, name, job.tokens[name], mode == "trade")
    return Client(ClientState(route, login, reconnect_s=0))
