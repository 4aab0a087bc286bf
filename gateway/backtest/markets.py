"""What the bots trade against: a recording, or the house traders."""

import asyncio
import math
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from functools import partial
from typing import Final, Protocol
from zoneinfo import ZoneInfo

from clients.bots.house import USUAL_PRICES, USUAL_TRADERS, House, Trader
from clients.replay.events import EventCounts
from clients.replay.lobster import UNDATED
from clients.replay.player import Player
from clients.replay.recording import Recording
from gateway.backtest.direct import DirectSession
from gateway.backtest.venue import market_client
from gateway.server.config import Config
from gateway.server.gateway import Gateway
from gateway.server.schedule import WEEKDAYS
from protocol.times import to_microseconds

_LINGER_S: Final = 1.0  # After a recording's last event, so that bots hear of it.
_OPENING: Final = time(9, 30)


class MarketFlow(Protocol):
    symbols: Sequence[str]
    accounts: Sequence[str]
    start: int  # In microseconds since the epoch.
    warm_up_s: float  # From then until the bots start.
    duration_s: float  # Of the bots' trading. If it is infinite, `run` says when to stop.
    tally: EventCounts | None

    async def run(self, gateway: Gateway) -> None: ...

    def share_done(self, elapsed_s: float) -> float: ...


class RecordedMarket:
    def __init__(self, recording: Recording, symbol: str, duration_s: float | None) -> None:
        self.symbols: Sequence[str] = [symbol]
        self.accounts: Sequence[str] = ["replay"]
        self.start = recording.start
        self.warm_up_s = 0.0
        self.duration_s = duration_s or math.inf
        self.tally: EventCounts | None = None
        self._recording = recording

    async def run(self, gateway: Gateway) -> None:
        async with DirectSession(gateway, self.accounts[0]) as session:
            player = Player(session, self.symbols[0], self._recording)
            self.tally = player.tally
            await player.play(speed=1)
        await asyncio.sleep(_LINGER_S if self.duration_s == math.inf else self.duration_s)

    def share_done(self, elapsed_s: float) -> float:
        return elapsed_s / self.duration_s or self._recording.share_read()


class HouseMarket:
    """The configuration's house if it has one, and otherwise the demo's."""

    def __init__(
        self, config: Config, symbols: Sequence[str], seed: int | str, duration_s: float
    ) -> None:
        house = config.house
        traders = {
            name: Trader(each.kind, each.error_percent / 100)
            for name, each in house.traders.items()
        }
        prices = {each: house.prices.get(each) or USUAL_PRICES.get(each, 100) for each in symbols}
        self._house = House(prices, seed, traders or USUAL_TRADERS, house.volatility_percent / 100)
        self.symbols = symbols
        self.accounts: Sequence[str] = list(self._house.traders)
        self.start = to_microseconds(_first_opening(config))
        self.warm_up_s = 2.0
        self.duration_s = duration_s
        self.tally: EventCounts | None = None

    async def run(self, gateway: Gateway) -> None:
        await self._house.run(partial(market_client, gateway))

    def share_done(self, elapsed_s: float) -> float:
        return elapsed_s / self.duration_s


def _first_opening(config: Config) -> datetime:
    schedule = config.schedule
    openings = [at for at, phase in schedule.phases.items() if phase == "continuous"]
    day = UNDATED + timedelta(days=min(map(WEEKDAYS.index, schedule.days)))
    return datetime.combine(day, min(openings, default=_OPENING), ZoneInfo(config.venue.time_zone))
