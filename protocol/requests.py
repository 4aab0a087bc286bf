"""What a client sends besides numbered commands: its login, queries and subscriptions."""

from typing import Annotated, Literal

from msgspec import Meta

from protocol.bounds import Bound, OrderName, Quantity
from protocol.commands import AnyCommand
from protocol.values import MAX_ID_LENGTH, MAX_INTEGER, MAX_TOKEN_LENGTH, VERSION, Channel, Inbound

Count = Annotated[int, Meta(ge=0, le=MAX_INTEGER)]
Name = Annotated[str, Meta(max_length=MAX_ID_LENGTH)]
Token = Annotated[str, Meta(max_length=MAX_TOKEN_LENGTH)]

Mode = Literal["trade", "watch", "visit"]
"""`trade` takes over the account's one trading connection, sends numbered commands and gets
reports. `watch` only gets reports. `visit` does neither, and needs no account. Every mode may
send requests."""


class Login(Inbound, tag=32):
    """The first message, answered by `Welcome` or `Goodbye`. A token alone finds its account."""

    version: Annotated[int, Bound(VERSION, VERSION)]  # Any other is refused as `bad_version`.
    mode: Mode = "visit"
    account: Name = ""
    token: Token = ""
    cancel_on_disconnect: bool = False
    next_report: Count = 0  # Resend from this report on. With 0, only new reports are sent.
    history: Name = ""  # When resuming: that of the last `Welcome`,
    seen_time: Count = 0  # and the latest time in that `Welcome` or in any newer report.
    instance: Name = ""  # Names this run of the client, so a resume can tell it was taken over.
    attempt: Count = 0  # Rises with each login, so a delayed one can't oust its successor.
    needs_leader: bool = False  # A follower then turns it away, as it does every trader.


class Pulse(Inbound, tag=33):
    """The client's heartbeat. Any other message does as well."""


class Request(Inbound):
    """`request` is any number of the client's choice. The reply, or a `Refusal`, repeats it."""

    request: Count


class Once(Request, tag=34):
    """A command outside the numbered stream, answered by `Outcome`.

    Repeating a recent `key` repeats the outcome, not the command.
    """

    command: AnyCommand
    key: Name = ""


class Reduce(Request, tag=62):
    """Lowers an open order's quantity, fills included, to `total`. Answered as its `Modify` is
    inside a `Once`."""

    order: OrderName
    total: Quantity


class Ping(Request, tag=35):
    """Answered by `Ack`, after everything that the venue owed this connection by then."""


class Subscribe(Request, tag=36):
    """Answered by a snapshot on the channel and then `Ack`. Repeat it for a new snapshot."""

    symbol: Name
    channel: Channel


class Unsubscribe(Request, tag=37):
    symbol: Name
    channel: Channel


class GetOrder(Request, tag=38):
    """An open or recently finished order, answered by an `OrderList` of one."""

    order: OrderName


class GetOpenOrders(Request, tag=39):
    symbol: Name | None = None


class GetDepth(Request, tag=40):
    """One level gives the best prices, and 0 gives all."""

    symbol: Name
    levels: Count = 0


class GetTrades(Request, tag=41):
    symbol: Name
    limit: Count = 100


class GetStatistics(Request, tag=42):
    symbol: Name


class GetCandles(Request, tag=43):
    symbol: Name
    interval_s: Literal[1, 60, 3600] = 60


class GetInstruments(Request, tag=44):
    pass


class GetBalance(Request, tag=45):
    """Answered by a `BalanceList` of one. Only an operator may name another account."""

    account: Name = ""


class GetLeaderboard(Request, tag=46):
    """Of the current round, of an earlier `round`, or `overall`, with all of them added up."""

    limit: Count = 100
    round: Count = 0
    overall: bool = False


class GetAccounts(Request, tag=47):
    """For operators. Answered by a `BalanceList` of every account."""


class GetConnections(Request, tag=48):
    """For operators."""


class TakeSnapshot(Request, tag=49):
    """For operators. Answered by `Ack` once the snapshot is stored."""


class ResetClock(Request, tag=61):
    """For operators. Sets the venue's time back to its machine's, and is answered by `Ack`."""


AnyRequest = (
    Once
    | Reduce
    | Ping
    | Subscribe
    | Unsubscribe
    | GetOrder
    | GetOpenOrders
    | GetDepth
    | GetTrades
    | GetStatistics
    | GetCandles
    | GetInstruments
    | GetBalance
    | GetLeaderboard
    | GetAccounts
    | GetConnections
    | TakeSnapshot
    | ResetClock
)
