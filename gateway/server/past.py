"""A made-up past for a new venue, so that a strategy finds candles to start from.

The house trades with itself at earlier times. The journal holds that as it would any trading, so
history and every replica agree on it, and no account gains or loses.
"""

import math
import random
from collections.abc import Iterator
from itertools import pairwise
from typing import Final, get_args

from gateway.sequencer.sequencer import Sequencer
from gateway.server.config import Config
from gateway.server.house import VALUER
from protocol.codec import encode
from protocol.commands import Submit, Terms
from protocol.records import Instrument
from protocol.values import Side

_CANDLES: Final = {60: 500, 300: 500, 3600: 300}  # How many there are of each length, in seconds.
_AGES_S: Final = sorted(
    {length_s * n for length_s, count in _CANDLES.items() for n in range(count + 1)}
)
_MEMORY_S: Final = 6 * 3600  # Over this long, a price is drawn back to where the present starts.
_VALUE_PER_S: Final = 3000  # Of each of a step's three trades. It is about the live house's.
_SECOND_US: Final = 1_000_000
_SIDES: Final[tuple[Side, ...]] = get_args(Side)
_WITH_ITSELF: Final = Terms(stp="allow")


def length_us(config: Config) -> int:
    """How long before its first start a venue must seem to have opened."""
    return (_AGES_S[-1] + 1) * _SECOND_US if config.house.past else 0


async def play(config: Config, sequencer: Sequencer, now: int) -> None:
    """On a venue that has just been created `length_us` before now."""
    router, house = sequencer.router, config.house
    listed = router.engine.instruments()
    paths = [
        _steps(listed[symbol], house.prices[symbol], house.volatility_percent / 100, house.seed)
        for symbol in house.past
    ]
    for age_s, *steps in zip(reversed(_AGES_S[1:]), *paths, strict=True):
        orders = [order for step in steps for order in step]
        for number, order in enumerate(orders, router.venue.last_command(VALUER) + 1):
            order.number = number
        commands = router.engine.command_list()
        commands.read_frame(encode(orders))
        router.batch.time = now - age_s * _SECOND_US
        router.batch.run_numbered(VALUER, commands)
        await sequencer.commit()


def _steps(
    instrument: Instrument, price: float, volatility: float, seed: int | str
) -> list[list[Submit]]:
    """The orders of each step, oldest first. The walk goes backwards from the present price."""
    rng, steps, drift = random.Random(f"{seed}/past/{instrument.symbol}"), [], 0.0
    deviation = volatility * math.sqrt(_MEMORY_S / 7200)
    for younger_s, older_s in pairwise(_AGES_S):
        kept = math.exp((younger_s - older_s) / _MEMORY_S)
        spread = deviation * math.sqrt(1 - kept**2)
        close, drift = drift, rng.gauss(drift * kept, spread)
        drifts = drift, rng.gauss((drift + close) / 2, spread), close
        value = _VALUE_PER_S * (older_s - younger_s) * rng.uniform(0.5, 1.5)
        trades = [_trade(instrument, price * math.exp(each), value, rng) for each in drifts]
        steps.append([order for trade in trades for order in trade])
    return steps[::-1]


def _trade(
    instrument: Instrument, price: float, value: float, rng: random.Random
) -> Iterator[Submit]:
    ticks = max(round(price * 10**instrument.price_decimals / instrument.tick), 1)
    lots = max(round(value / price * 10**instrument.quantity_decimals / instrument.lot), 1)
    quantity, units = lots * instrument.lot, ticks * instrument.tick
    for side in rng.sample(_SIDES, 2):
        yield Submit(0, instrument.symbol, side, quantity, units, terms=_WITH_ITSELF)
