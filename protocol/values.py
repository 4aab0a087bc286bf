"""The words and bounds that every message shares.

A price or quantity is an integer count of its instrument's last decimal place, and a time is in
microseconds since the epoch. Money, positions and cumulative volumes are decimal strings.
"""

from typing import Final, Literal

from msgspec import Meta, Struct

VERSION: Final = 1
DEFAULT_HOST: Final = "127.0.0.1"
DEFAULT_PORT: Final = 61665
GUEST: Final = "guest"  # On an open venue, whoever names no account. Its orders may self-trade.
SHARED_ACCOUNTS: Final = (GUEST, "scenario", "replay")  # With no token, each stands for many.

MAX_INTEGER: Final = 2**53 - 1  # JavaScript reads every integer up to here exactly.
MAX_PRICE: Final = 10**15
MAX_QUANTITY: Final = MAX_INTEGER  # Of one order, and of all the open orders on a side.
MAX_OPEN_ORDERS: Final = 9_007_199
MAX_ID_LENGTH: Final = 64  # Of a client's order id, an idempotency key or an instance name.
MAX_TOKEN_LENGTH: Final = 8192  # An operator may choose one. No HTTP header holds a longer one.

Side = Literal["buy", "sell"]
TimeInForce = Literal["gtc", "ioc", "fok", "day"]
SelfTrade = Literal["cancel_taker", "cancel_maker", "cancel_both", "decrement", "allow"]
Role = Literal["trader", "read-only", "operator"]
PhaseAction = Literal["auction", "uncross", "halt", "resume", "close"]
Allocation = Literal["time", "pro_rata"]
LimitName = Literal["order_quantity", "order_value", "open_orders", "position", "collar_percent"]
MarkKind = Literal["shown", "hidden", "house"]
Channel = Literal[
    "trades", "best", "l2", "l3", "status", "statistics", "candles_1s", "candles_1m", "candles_1h"
]

CANDLE_CHANNELS: Final[dict[Channel, int]] = {"candles_1s": 1, "candles_1m": 60, "candles_1h": 3600}

PriceLevel = tuple[int, int, int]
"""Price, visible quantity and number of orders."""

Unit = Literal["word", "flag", "name", "price", "quantity", "money", "time"]
"""What an order option holds. A word is one of a few, and money is a decimal string."""


def option(unit: Unit, description: str) -> Meta:
    """Marks a field of an order as one that users can set. `protocol.options` lists them."""
    return Meta(description=description, extra={"unit": unit})


class Inbound(Struct, array_like=True, gc=False, forbid_unknown_fields=True):
    """Sent by a client and decoded strictly. Trailing fields with defaults may be left out."""


class Outbound(Struct, array_like=True, gc=False):
    """Sent by the gateway. Later releases may add fields at the end, and new words in a `str`."""
