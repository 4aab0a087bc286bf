"""The client's queries that reach into the venue's past."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from operator import attrgetter, index
from typing import Any, Generic, TypedDict, TypeVar, Unpack

from msgspec.structs import replace

from clients import values
from clients.connection import convert
from clients.errors import InvalidOrder, Rejection, UnknownOrder
from clients.formats.times import built_in_time
from clients.market_data.queries import MarketQueries
from clients.market_data.resuming import RECENT_CANDLES
from clients.options import OrderName, order_name
from protocol import history, records, requests
from protocol.decimals import average_text, to_decimal, to_units
from protocol.history import DAY_S, INTERVALS_S, MAX_PAGE_ROWS, Gap, Span
from protocol.times import to_iso, to_microseconds
from protocol.values import CANDLE_CHANNELS, MAX_INTEGER

Row = TypeVar("Row")
Time = datetime | date | timedelta | int
"""A date is its midnight in UTC, a duration so long ago, and an integer in microseconds."""


class Paging(TypedDict, total=False):
    """`after` and `before` are a row's key, and leave that row out. With `latest`, a limit takes
    the last rows in place of the first."""

    after: int | None
    before: int | None
    latest: bool


class Page(list[Row], Generic[Row]):
    """A list of rows, oldest first. `more` says that a limit left some out.

    `gaps` are the times, each from one up to another, in which the venue's history may lack rows
    of this list. With none, no row is missing. `complete_from` is where the span's last gap ends.
    """

    more = False
    complete_from = 0
    gaps: Sequence[Gap] = ()

    def warning(self) -> str:
        """A sentence about the gaps, if there are any."""
        times = ", and ".join(
            f"from {to_iso(since)} to {to_iso(until)}" if since else f"from before {to_iso(until)}"
            for since, until in self.gaps
        )
        return times and f"Rows {times} may be missing."


class HistoryQueries(MarketQueries):
    """Rows lie from `since` up to but not including `until`. With no limit, all of them come."""

    async def order(self, order: OrderName) -> values.Order:
        """An order of any age, by its id or client id. Of several with one client id, the last."""
        name = order_name(order)
        try:
            (reply,) = await self._session.ask(requests.GetOrder(0, name))
        except UnknownOrder as error:
            past = await self._past_order(name)
            if not past:
                text = f"{error.text}. {past.warning()}" if past.gaps else error.text
                raise UnknownOrder(error.code, text) from None
            found = past[0]
        else:
            found = reply.orders[0]
            if found.quantity is None:  # An earlier release cancelled it, and only history knows.
                found = next(iter(await self._past_order(found.order_id)), found)
        return convert.order(self._scales, found)

    async def _past_order(self, name: int | str) -> Page[records.OrderInfo]:
        def read(reply: Any) -> list[records.OrderInfo]:
            return [each.order for each in reply.orders]

        try:
            return await self._pages(history.find_order(name), 1, "order_id", read)
        except Rejection as error:
            if error.code in ("history_behind", "internal_error"):
                raise
            return Page()  # This gateway keeps no history, or no order has such a name.

    async def past_orders(
        self,
        symbol: str | None = None,
        since: Time | None = None,
        until: Time | None = None,
        limit: int | None = None,
        **paging: Unpack[Paging],
    ) -> Page[values.Order]:
        """The account's orders, open or not, by when they were placed. The key is `order_id`."""
        request = history.GetPastOrders(0, symbol, self._span(since, until, paging))
        return await self._pages(
            request,
            limit,
            "order_id",
            lambda reply: [convert.order(self._scales, each.order) for each in reply.orders],
        )

    async def fills(
        self,
        symbol: str | None = None,
        since: Time | None = None,
        until: Time | None = None,
        limit: int | None = None,
        *,
        order_id: int | None = None,
        **paging: Unpack[Paging],
    ) -> Page[values.Fill]:
        """The account's fills, or one order's. The key is `sequence`."""
        span = self._span(since, until, paging)
        request = history.GetFills(0, symbol, span, _count("order_id", order_id))
        return await self._pages(
            request, limit, "sequence", lambda reply: convert.all_reports(self._scales, reply.fills)
        )

    async def trades(
        self,
        symbol: str,
        limit: int | None = 100,
        *,
        since: Time | None = None,
        until: Time | None = None,
        **paging: Unpack[Paging],
    ) -> Page[values.Trade]:
        """The latest, or the first from `since` or `after` on. The key is `trade_id`."""

        def read(reply: Any) -> list[values.Trade]:
            return [convert.trade(self._scales[symbol], each) for each in reply.trades]

        request = history.GetPastTrades(0, symbol, self._market_span(since, until, paging))
        if limit is None or since is not None or until is not None or paging:
            return await self._pages(request, limit, "trade_id", read)
        recent = await self._recent(requests.GetTrades(0, symbol, limit), read)
        if recent.more and len(recent) < limit:
            with suppress(Rejection):  # Without history, `more` says that these are not all.
                return await self._pages(request, limit, "trade_id", read)
        return recent

    async def candles(
        self,
        symbol: str,
        interval_s: int = 60,
        since: Time | None = None,
        until: Time | None = None,
        limit: int | None = None,
        **paging: Unpack[Paging],
    ) -> Page[values.Candle]:
        """The latest, or the first from `since` or `after` on. The key is `time`. With neither
        bounds nor a limit, the last 600 come. A period without trades has none."""

        def read(reply: Any) -> list[values.Candle]:
            return [convert.candle(self._scales[symbol], each) for each in reply.candles]

        interval: Any = interval_s
        if interval not in INTERVALS_S:
            choices = ", ".join(map(str, INTERVALS_S))
            raise InvalidOrder("bad_message", f"interval_s must be one of {choices}")
        if limit is None and since is None and until is None and not paging:
            if interval in CANDLE_CHANNELS.values():
                return await self._recent(requests.GetCandles(0, symbol, interval), read)
            limit = RECENT_CANDLES
        span = self._market_span(since, until, paging)
        request = history.GetPastCandles(0, symbol, INTERVALS_S[INTERVALS_S.index(interval)], span)
        return await self._pages(request, limit, "time", read)

    async def ticker(self, symbol: str, window_s: int = DAY_S) -> values.Ticker:
        """Rolling statistics: the trading of the last 24 hours, or of another window."""
        scale = self._scales[symbol]
        (reply,) = await self._session.ask(history.GetTicker(0, symbol, index(window_s)))
        price, last, whole = scale.prices.or_none, reply.last_trade, reply.candle
        start = symbol, reply.since, reply.until, price(last and last.price)
        if whole is None:
            return values.Ticker(
                *start, price(reply.previous_close), complete_from=reply.complete_from
            )
        decimals = scale.instrument.price_decimals, scale.instrument.quantity_decimals
        value, volume = to_units(whole.notional, sum(decimals)), to_units(whole.volume, decimals[1])
        return values.Ticker(
            *start,
            price(reply.previous_close),
            price(whole.open),
            price(whole.high),
            price(whole.low),
            to_decimal(whole.close - whole.open, decimals[0]),
            Decimal(average_text(value, volume, decimals[0]) or 0),
            Decimal(whole.volume),
            Decimal(whole.notional),
            whole.trades,
            reply.complete_from,
        )

    async def _recent(self, request: Any, read: Callable[[Any], Iterable[Any]]) -> Page[Any]:
        """From the engine's memory, which needs no wait for history."""
        parts = await self._session.ask(request)
        found = Page(row for part in parts for row in read(part))
        found.more = parts[0].more
        return found

    async def _pages(
        self, request: Any, limit: int | None, key: str, read: Callable[[Any], Iterable[Any]]
    ) -> Page[Any]:
        """Ask for one page after another, until the limit is reached or there are no more."""
        wanted = MAX_INTEGER if limit is None else _count("limit", limit) or 0
        span, key_of = request.span, attrgetter(key)
        found: Page[Any] = Page()
        while len(found) < wanted:
            span = replace(span, limit=min(wanted - len(found), MAX_PAGE_ROWS))
            (reply,) = await self._session.ask(replace(request, span=span))
            rows = list(read(reply))
            found += reversed(rows) if span.latest else rows
            found.more, found.complete_from = reply.more, reply.complete_from
            if reply.gaps:
                found.gaps = sorted({*found.gaps, *reply.gaps})
            if not reply.more:
                break
            span = replace(span, **{"before" if span.latest else "after": key_of(found[-1])})
        if span.latest:
            found.reverse()
        return found

    def _span(self, since: Time | None, until: Time | None, paging: Paging) -> Span:
        if unknown := paging.keys() - Paging.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        keys = _count("after", paging.get("after")), _count("before", paging.get("before"))
        now = self._session.clock.now()
        times = _time("since", since, now), _time("until", until, now)
        return Span(*times, *keys, latest=bool(paging.get("latest")))

    def _market_span(self, since: Time | None, until: Time | None, paging: Paging) -> Span:
        latest = since is None and paging.get("after") is None
        return self._span(since, until, {"latest": latest} | paging)


def _time(name: str, given: Time | None, now: int) -> int | None:
    time = built_in_time(given)
    if isinstance(time, date) and not isinstance(time, datetime):
        time = datetime(time.year, time.month, time.day, tzinfo=UTC)
    with suppress(ValueError, OverflowError):  # pandas' NaT passes for a datetime.
        if isinstance(time, timedelta):
            return max(now - abs(time) // timedelta(microseconds=1), 0)
        if isinstance(time, datetime):
            return min(max(to_microseconds(time), 0), MAX_INTEGER)
    return _count(name, time, "a datetime, a timedelta, or whole microseconds since 1970")


def _count(name: str, value: Any, kind: str = "a whole number") -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < 0:
        raise InvalidOrder("bad_message", f"{name} is {value!r:.40}: give {kind}")
    return min(index(value), MAX_INTEGER)
