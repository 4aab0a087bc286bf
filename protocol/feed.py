"""Market data: on each channel a snapshot, then updates."""

import struct
import zlib
from itertools import chain
from typing import Final

from protocol.records import Candle, Statistics, Trade
from protocol.values import Outbound, PriceLevel, Side

CHECKSUM_LEVELS: Final = 10

OrderEvent = tuple[int, Side, int, int]
"""Order id, side, price and visible quantity. A quantity of 0 removes the order, an unknown id
joins the back of its level, and a known id changes size in place."""


class Update(Outbound):
    """Every part of a snapshot has the channel's current `sequence`; each update adds one.

    `last` marks the end of a snapshot or of a run of whole commands. Only then is a book
    consistent, and only then does its checksum count.
    """

    symbol: str
    channel: str
    sequence: int
    time: int
    snapshot: bool
    last: bool


class TradesUpdate(Update, tag=112):
    """Channel `trades`. The snapshot is the recent trades."""

    trades: list[Trade]
    total: int = 0  # How many trades the instrument has had, up to the last of these.


class BestUpdate(Update, tag=113):
    """Channel `best`."""

    bid: PriceLevel | None
    ask: PriceLevel | None


class LevelsUpdate(Update, tag=114):
    """Channel `l2`: the new state of each level that changed. A quantity of 0 removes it."""

    bids: list[PriceLevel]
    asks: list[PriceLevel]
    checksum: int
    version: int = 0  # Of the book. It rises with every change, until the gateway restarts.


class OrdersUpdate(Update, tag=115):
    """Channel `l3`. The snapshot lists each side's orders in priority order."""

    events: list[OrderEvent]
    checksum: int


class StatusUpdate(Update, tag=116):
    """Channel `status`. `phase` is continuous, call, halted or closed.

    A call has indicative figures: what an uncross would trade now, and the quantity that would
    be left over at that price, positive for buyers and negative for sellers.
    """

    phase: str
    price: int | None
    volume: int
    surplus: int
    call_ends: int | None


class StatisticsUpdate(Update, tag=117):
    """Channel `statistics`, sent after trades, a change of phase and the start of a day."""

    statistics: Statistics


class CandlesUpdate(Update, tag=118):
    """The candle channels. A candle replaces the one with the same time."""

    candles: list[Candle]


AnyUpdate = (
    TradesUpdate
    | BestUpdate
    | LevelsUpdate
    | OrdersUpdate
    | StatusUpdate
    | StatisticsUpdate
    | CandlesUpdate
)


def checksum(bids: list[PriceLevel], asks: list[PriceLevel]) -> int:
    """CRC-32 of the top bids and then the top asks, best first, as big-endian 64-bit integers."""
    numbers = [*chain(*bids[:CHECKSUM_LEVELS], *asks[:CHECKSUM_LEVELS])]
    return zlib.crc32(struct.pack(f">{len(numbers)}q", *numbers))
