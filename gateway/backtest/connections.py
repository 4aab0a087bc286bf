"""The network between the bots and the venue."""

import asyncio
from random import Random
from typing import Final, NamedTuple

from gateway.backtest import network
from gateway.backtest.venue import Admit, Reception
from gateway.server.gateway import Gateway

_SETTLE_S: Final = 1.0  # No connection is cut sooner, since a first login is not tried again.


class Faults(NamedTuple):
    latency_s: float = 0.0  # Each way.
    jitter_s: float = 0.0
    cut_every_s: float = 0.0  # On average. 0 is never.


class Connections:
    """Make it on the venue's loop."""

    def __init__(self, gateway: Gateway, faults: Faults, seed: int | str) -> None:
        self.cuts = 0
        self._gateway = gateway
        self._faults = faults
        self._seeds = Random(f"{seed}/network")
        self._loop = asyncio.get_running_loop()

    def dial(self, client: asyncio.Protocol, admit: Admit) -> network.End:
        """Call it on a bot's loop, for the bot's end. `admit` is called on the venue's."""
        faults, random = self._faults, Random(self._seeds.getrandbits(64))
        way = network.Conditions(random, faults.latency_s, faults.jitter_s)
        end = network.join(client, Reception(self._gateway, admit), way, way, self._loop)
        if faults.cut_every_s:
            life_s = max(_SETTLE_S, random.expovariate(1 / faults.cut_every_s))
            self._loop.call_later(life_s + 2 * (way.latency_s + way.jitter_s), self._cut, end)
        return end.other

    def _cut(self, end: network.End) -> None:
        if not end.closing:
            self.cuts += 1
            end.sever()
            end.other.sever()
