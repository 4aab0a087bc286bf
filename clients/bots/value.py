"""What an instrument is really worth, and a trader's imperfect opinion of that."""

import math
from collections.abc import Callable
from hashlib import blake2b
from statistics import NormalDist
from typing import Final

VALUE_MEMORY_S: Final = 6 * 3600  # Over this long, a value is drawn back to where it started.
ERROR_MEMORY_S: Final = 60  # A trader stays wrong in one direction for about this long.
_HORIZON_S: Final = 2**32


class Drift:
    """A random walk from 0 that is drawn back to 0 (an Ornstein-Uhlenbeck process).

    Any second of it is worked out from the seed alone, by halving the time between two known
    points. So it is the same whenever and however often it is read, and after a restart.
    """

    def __init__(self, seed: str, deviation: float, memory_s: float) -> None:
        self._seed = seed
        self._deviation = deviation
        self._memory_s = memory_s
        self._latest = (0, 0.0)

    def at(self, time_s: float) -> float:
        second = int(max(time_s, 0)) % _HORIZON_S
        if second != self._latest[0]:
            self._latest = second, self._deviation * self._walk(second)
        return self._latest[1]

    def _walk(self, second: int) -> float:
        start, span, left, right = 0, _HORIZON_S, 0.0, 0.0
        while start != second:
            span //= 2
            kept = math.exp(-span / self._memory_s)
            spread = math.sqrt((1 - kept**2) / (1 + kept**2))
            middle = (left + right) * kept / (1 + kept**2) + spread * self._normal(start + span)
            if second < start + span:
                right = middle
            else:
                start, left = start + span, middle
        return left

    def _normal(self, second: int) -> float:
        """From a cryptographic hash, so that the past tells nothing of the future."""
        digest = blake2b(f"{self._seed}/{second}".encode(), digest_size=6).digest()
        return NormalDist().inv_cdf((int.from_bytes(digest) + 0.5) / 2**48)


class HiddenValue:
    """It starts at `price`, and in an hour typically moves by `volatility` of that."""

    def __init__(
        self, seed: str, price: float, volatility: float, clock: Callable[[], float]
    ) -> None:
        self.clock = clock  # Seconds since the start.
        self._price = price
        self._drift = Drift(seed, volatility * math.sqrt(VALUE_MEMORY_S / 7200), VALUE_MEMORY_S)

    def now(self) -> float:
        return self._price * math.exp(self._drift.at(self.clock()))


class Opinion:
    """The hidden value as one trader sees it: typically wrong by `error`, a share of the price."""

    def __init__(self, value: HiddenValue, seed: str, error: float) -> None:
        self.error = error
        self._value = value
        self._mistake = Drift(seed, error, ERROR_MEMORY_S)

    def now(self) -> float:
        # An hour's head start on the mistake, which would otherwise begin at 0.
        return self._value.now() * math.exp(self._mistake.at(self._value.clock() + 3600))

    def temper(self, price: float) -> float:
        """The market's price, or the nearest to it that this trader can believe."""
        own = self.now()
        doubt = own * max(2 * self.error, 0.001)
        return min(max(price, own - doubt), own + doubt)
