"""Requests for the venue's past, and their replies.

History is kept apart from matching. A reply holds all that had happened when it was asked for, and
may come after the replies to later requests.
"""

from typing import Annotated, Final, Literal, get_args

from msgspec import Meta

from protocol.records import Candle, OrderInfo, Trade
from protocol.replies import Reply
from protocol.reports import Fill
from protocol.requests import Count, Name, Request
from protocol.values import Inbound, Outbound

MAX_PAGE_ROWS: Final = 1000
DAY_S: Final = 86_400
WEEK_S: Final = 7 * DAY_S  # A week's candle starts on Monday.
MONTH_S: Final = 30 * DAY_S  # As an interval, it stands for the calendar month.

Interval = Literal[
    1, 5, 10, 15, 30,
    60, 120, 180, 300, 600, 900, 1800,
    3600, 7200, 10_800, 14_400, 21_600, 28_800, 43_200,
    86_400, 259_200, 604_800, 2_592_000,
]  # fmt: skip
INTERVALS_S: Final[tuple[Interval, ...]] = get_args(Interval)
Window = Annotated[int, Meta(ge=1, le=366 * DAY_S)]

Gap = tuple[int, int]
"""Rows may be missing from the first time up to the second."""


class Span(Inbound, frozen=True):  # type: ignore[misc]  # Frozen, to serve as a default.
    """The first `limit` rows within all the bounds, or the last with `latest`.

    `since` and `until` are times, and only the first is included. `after` and `before` are keys,
    and neither is included. Each request says what its key is.
    """

    since: Count | None = None
    until: Count | None = None
    after: Count | None = None
    before: Count | None = None
    limit: Annotated[int, Meta(ge=1, le=MAX_PAGE_ROWS)] = MAX_PAGE_ROWS
    latest: bool = False


class HistoryRequest(Request):
    """Refused as `history_behind` if history takes too long to catch up."""


class GetPastOrders(HistoryRequest, tag=50):
    """An account's orders, open or not, by `order_id`. `order` picks those with an id or a client
    id. Only an operator may name another account."""

    symbol: Name | None = None
    span: Span = Span()
    order: Count | Name | None = None
    account: Name = ""


class GetFills(HistoryRequest, tag=51):
    """An account's fills, by `sequence`. Only an operator may name another account."""

    symbol: Name | None = None
    span: Span = Span()
    order_id: Count | None = None
    first_trade_id: Count | None = None
    account: Name = ""


class GetPastTrades(HistoryRequest, tag=52):
    """By `trade_id`."""

    symbol: Name
    span: Span = Span()


class GetPastCandles(HistoryRequest, tag=53):
    """By `time`. `since` also takes the candle whose period it falls in."""

    symbol: Name
    interval_s: Interval = 60
    span: Span = Span()


class GetTicker(HistoryRequest, tag=54):
    """The trading of the last `window_s` seconds."""

    symbol: Name
    window_s: Window = DAY_S


class PastOrder(Outbound):
    order: OrderInfo
    quantity: int  # What has filled, is open or was cancelled.
    updated: int  # The time of its latest report.


class PastCandle(Candle):
    """The `taker_buy` totals are of the trades whose taker bought. Where history lacks the trades
    and has only their candle, those totals are empty and an id may be 0."""

    taker_buy_volume: str
    taker_buy_notional: str
    first_trade_id: int
    last_trade_id: int


class Page(Reply):
    """One part, oldest first. `more` says that the span holds rows beyond it. Each kind ends with
    its `gaps`, where this page may lack rows, and a candle may lack trades. With none, it is whole.
    """

    more: bool
    complete_from: int  # The end of the last gap between the span's times, or 0.


class PastOrderList(Page, tag=98):
    orders: list[PastOrder]
    gaps: list[Gap] = []  # noqa: RUF012  msgspec copies it.


class FillList(Page, tag=99):
    fills: list[Fill]
    gaps: list[Gap] = []  # noqa: RUF012


class PastTradeList(Page, tag=100):
    symbol: str
    trades: list[Trade]
    gaps: list[Gap] = []  # noqa: RUF012


class PastCandleList(Page, tag=101):
    symbol: str
    candles: list[PastCandle]  # A period without trades has none.
    gaps: list[Gap] = []  # noqa: RUF012


class Ticker(Reply, tag=102):
    symbol: str
    since: int
    until: int
    candle: PastCandle | None  # Of all the trades in between, if there were any.
    previous_close: int | None  # The last price before `since`.
    last_trade: Trade | None
    complete_from: int = 0  # Unless it is 0, `candle` may lack trades from before this time.


AnyHistoryRequest = GetPastOrders | GetFills | GetPastTrades | GetPastCandles | GetTicker
AnyHistoryReply = PastOrderList | FillList | PastTradeList | PastCandleList | Ticker


def past_order(order: OrderInfo, updated: int | None = None) -> PastOrder:
    """`updated` is the time of the order's latest report. Without it, the order's own time is
    used, since the engine does not keep when an order last changed."""
    quantity = order.filled + order.open if order.quantity is None else order.quantity
    return PastOrder(order, quantity, order.time if updated is None else updated)


def find_order(order: int | str) -> GetPastOrders:
    """What to ask when `GetOrder` no longer knows an order. A client id may have been reused."""
    return GetPastOrders(0, span=Span(limit=1, latest=True), order=order)
