"""What the gateway says about the connection itself, and its replies to requests."""

from typing import Final, get_args

from msgspec import Raw

from protocol.codes import RetryCode
from protocol.records import (
    Balance,
    Candle,
    ConnectionInfo,
    Instrument,
    Limit,
    OrderInfo,
    Standing,
    Statistics,
    Trade,
)
from protocol.values import Outbound, PriceLevel

RETRYABLE: Final = get_args(RetryCode)


class Welcome(Outbound, tag=80):
    """The answer to `Login`. Resent reports, or a `Resync`, come straight after it."""

    version: int
    account: str
    role: str  # Empty with no account.
    history: str
    time: int
    last_command: int
    oldest_report: int  # The first that can still be resent.
    newest_report: int
    heartbeat_ms: int  # The gateway is never silent for much longer than this,
    idle_timeout_ms: int  # and drops a client that is silent for this long.
    currency: str
    cash_decimals: int
    instruments: list[Instrument]
    clock: int = 0  # The time now. `time` is that of the venue's last change.


class Goodbye(Outbound, tag=81):
    """Why the gateway closes this connection. Another login may succeed if `code` is `RETRYABLE`.

    The final ones are bad_frame, bad_login, bad_version, unauthorized, forbidden,
    too_many_accounts, taken_over, history_lost and access_changed.
    """

    code: str
    text: str
    leader: str = ""  # HOST:PORT, with not_leader, if one is known.


class Heartbeat(Outbound, tag=82):
    pass


class Duplicate(Outbound, tag=83):
    """This command number was taken before, so the command was not run again."""

    command: int


class Resync(Outbound, tag=84):
    """The reports asked for are gone. These are the open orders as of report `as_of`."""

    last: bool
    as_of: int
    orders: list[OrderInfo]


class Listed(Outbound, tag=85):
    """An instrument is new, or its fees changed. Sent to every connection."""

    instrument: Instrument


class Reply(Outbound):
    """A long reply comes in parts whose lists add up. `last` marks the final one."""

    request: int
    last: bool


class Refusal(Reply, tag=86):
    """A request failed. `request` is 0 for a message that had no usable number, or for a gap."""

    code: str
    text: str


class Ack(Reply, tag=87):
    pass


class Outcome(Reply, tag=88):
    """The answer to `Once`: an array of reports, the direct answer first.

    `repeated` says that the key was known and the command did not run again.
    """

    repeated: bool
    reports: Raw  # Read it with `protocol.codec.decode_outbound`.


class OrderList(Reply, tag=89):
    as_of: int  # The account's newest report.
    orders: list[OrderInfo]


class Depth(Reply, tag=90):
    symbol: str
    bids: list[PriceLevel]
    asks: list[PriceLevel]
    version: int = 0  # Of the book, as in `LevelsUpdate`.


class TradeList(Reply, tag=91):
    symbol: str
    trades: list[Trade]  # Oldest first.
    more: bool = False  # There were earlier trades.


class StatisticsReply(Reply, tag=92):
    statistics: Statistics


class CandleList(Reply, tag=93):
    symbol: str
    candles: list[Candle]  # Oldest first.
    more: bool = False  # There were trades that these candles do not count.


class InstrumentList(Reply, tag=94):
    instruments: list[Instrument]
    limits: list[Limit] = []  # noqa: RUF012  The risk limits that are set for every account.


class BalanceList(Reply, tag=95):
    balances: list[Balance]


class Leaderboard(Reply, tag=96):
    standings: list[Standing]  # Best first.


class ConnectionList(Reply, tag=97):
    connections: list[ConnectionInfo]


Notice = Welcome | Goodbye | Heartbeat | Duplicate | Resync | Listed
AnyReply = (
    Refusal
    | Ack
    | Outcome
    | OrderList
    | Depth
    | TradeList
    | StatisticsReply
    | CandleList
    | InstrumentList
    | BalanceList
    | Leaderboard
    | ConnectionList
)
