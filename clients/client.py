"""The async SDK."""

from collections.abc import AsyncIterator, Callable, Generator, Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal, Self, TypedDict, TypeVar, Unpack

from clients import values
from clients.admin import Admin
from clients.connection import convert
from clients.connection.dialer import DEFAULT_ADDRESS, Dialer, Trust, over_tcp
from clients.connection.scale import Number, Scale
from clients.connection.state import ClientState, Pending
from clients.errors import InvalidOrder
from clients.formats.times import to_microseconds
from clients.market_data.book import Book
from clients.market_data.stream import NewTrades, Stream
from protocol import requests
from protocol.commands import Cancel, CancelAll, Command, Modify, Submit, Terms
from protocol.requests import Login, Mode
from protocol.values import CANDLE_CHANNELS, VERSION, Channel, SelfTrade, Side, TimeInForce

Item = TypeVar("Item")


class OrderOptions(TypedDict, total=False):
    tif: TimeInForce
    client_id: str
    stp: SelfTrade
    post_only: bool
    display: Number | None
    stop: Number | None
    expires: datetime | int | None
    to_limit: bool


def connect(
    address: str | Sequence[str] = DEFAULT_ADDRESS,
    *,
    account: str = "",
    token: str = "",
    mode: Mode | None = None,
    cancel_on_disconnect: bool = False,
    tls: Trust = False,
    reconnect_s: float | None = None,
) -> "Client":
    """A client to use with `async with`, or to await.

    With an account or a token the mode is `trade`, which takes over the account's one trading
    connection. `watch` and `visit` leave that alone. A lost connection is made again for
    `reconnect_s` seconds, or for ever.
    """
    mode = mode or ("trade" if account or token else "visit")
    login = Login(VERSION, mode, account, token, cancel_on_disconnect)
    return Client(ClientState(Dialer(address, over_tcp(tls)), login, reconnect_s))


class Client:
    """Made by `connect`. Commands and queries reach the venue in the order they were called."""

    def __init__(self, state: ClientState) -> None:
        self.admin = Admin(state)
        self._state = state
        self._session = state.session
        self._scales = state.scales

    async def __aenter__(self) -> Self:
        await self._session.open()
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Leaving normally first waits for every answer."""
        try:
            if kind is None and self._session.has_unanswered():
                await self.drain()
        finally:
            await self.close()

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()

    async def close(self) -> None:
        """Close now. Commands that have no answer yet may or may not run."""
        await self._session.close()

    @property
    def account(self) -> str:
        return self._session.welcome.account

    @property
    def currency(self) -> str:
        return self._session.welcome.currency

    @property
    def cash_decimals(self) -> int:
        return self._session.welcome.cash_decimals

    @property
    def instruments(self) -> dict[str, values.Instrument]:
        return {symbol: convert.instrument(scale) for symbol, scale in self._scales.items()}

    # Commands.

    def buy(
        self,
        symbol: str,
        quantity: Number,
        price: Number | None = None,
        **options: Unpack[OrderOptions],
    ) -> Pending[values.Outcome]:
        """With no price it is a market order."""
        return self._submit(symbol, "buy", quantity, price, options)

    def sell(
        self,
        symbol: str,
        quantity: Number,
        price: Number | None = None,
        **options: Unpack[OrderOptions],
    ) -> Pending[values.Outcome]:
        return self._submit(symbol, "sell", quantity, price, options)

    def submit(
        self,
        symbol: str,
        side: Side,
        quantity: Number,
        price: Number | None = None,
        **options: Unpack[OrderOptions],
    ) -> Pending[values.Outcome]:
        return self._submit(symbol, side, quantity, price, options)

    def modify(
        self,
        symbol: str,
        order: int | str,
        quantity: Number | None = None,
        price: Number | None = None,
    ) -> Pending[values.Outcome]:
        """Give an order, named by its id or client id, a new open quantity, price or both."""
        scale = self._scales[symbol]
        _refuse_floats(quantity, price)
        command = Modify(
            0,
            order,
            None if quantity is None else scale.quantity_units[quantity],
            None if price is None else scale.price_units[price],
            symbol,
        )
        return self._state.send(command, _outcome)

    def cancel(self, order: int | str) -> Pending[values.Outcome]:
        return self._state.send(Cancel(0, order), _outcome)

    def cancel_all(
        self, symbol: str | None = None, side: Side | None = None
    ) -> Pending[list[values.Cancelled]]:
        return self._state.send(CancelAll(0, symbol, side), _cancellations)

    async def drain(self, at_most: int = 0) -> None:
        """Wait until no more than `at_most` of the commands sent so far lack their answer."""
        await self._session.drain(at_most)

    def reports(self) -> AsyncIterator[values.Report]:
        """Each of the account's reports since the login, once and in order. Every call goes on
        where the last one stopped."""
        if self._session.mode == "visit":
            raise ValueError("reports need an account, and the mode trade or watch")
        return self._state.reports

    # Queries.

    async def order(self, order: int | str) -> values.Order:
        """An open or recently finished order."""
        return (await self._orders(requests.GetOrder(0, order)))[0]

    async def open_orders(self, symbol: str | None = None) -> list[values.Order]:
        return await self._orders(requests.GetOpenOrders(0, symbol))

    async def balance(self) -> values.Balance:
        (reply,) = await self._session.ask(requests.GetBalance(0))
        return convert.balance(reply.balances[0])

    async def depth(self, symbol: str, levels: int | None = None) -> values.Depth:
        scale = self._scales[symbol]
        parts = await self._session.ask(requests.GetDepth(0, symbol, levels or 0))
        bids = convert.levels(scale, [level for part in parts for level in part.bids])
        asks = convert.levels(scale, [level for part in parts for level in part.asks])
        return values.Depth(symbol, bids, asks)

    async def best(self, symbol: str) -> values.Best:
        top = await self.depth(symbol, 1)
        return values.Best(symbol, next(iter(top.bids), None), next(iter(top.asks), None))

    async def trades(self, symbol: str, limit: int = 100) -> list[values.Trade]:
        """The latest, oldest first."""
        parts = await self._session.ask(requests.GetTrades(0, symbol, limit))
        return [convert.trade(self._scales[symbol], each) for p in parts for each in p.trades]

    async def statistics(self, symbol: str) -> values.Statistics:
        (reply,) = await self._session.ask(requests.GetStatistics(0, symbol))
        return convert.statistics(self._scales[symbol], reply.statistics)

    async def candles(
        self, symbol: str, interval_s: Literal[1, 60, 3600] = 60
    ) -> list[values.Candle]:
        parts = await self._session.ask(requests.GetCandles(0, symbol, interval_s))
        return [convert.candle(self._scales[symbol], each) for p in parts for each in p.candles]

    async def leaderboard(self, limit: int = 100) -> list[values.Standing]:
        parts = await self._session.ask(requests.GetLeaderboard(0, limit))
        rows = [row for part in parts for row in part.standings]
        return [values.Standing(row.account, Decimal(row.profit), row.fills) for row in rows]

    # The feed. Each of these returns once it has its snapshot, and lasts until its `close`.

    async def book(
        self, symbol: str, depth: int | None = None, channel: Literal["l2", "l3"] = "l2"
    ) -> Book:
        book = Book(self._state.subscriptions, self._scales[symbol], depth, channel)
        await self._state.subscriptions.add(book)
        return book

    async def stream_trades(self, symbol: str, history: int = 0) -> Stream[values.Trade]:
        """Up to `history` recent trades, and then each new one once."""
        return await self._stream(symbol, "trades", NewTrades(self._scales[symbol], history))

    async def stream_best(self, symbol: str) -> Stream[values.Best]:
        scale = self._scales[symbol]
        return await self._stream(symbol, "best", lambda update: [convert.best(scale, update)])

    async def stream_status(self, symbol: str) -> Stream[values.Status]:
        scale = self._scales[symbol]
        return await self._stream(symbol, "status", lambda update: [convert.status(scale, update)])

    async def stream_statistics(self, symbol: str) -> Stream[values.Statistics]:
        scale = self._scales[symbol]
        return await self._stream(
            symbol, "statistics", lambda update: [convert.statistics(scale, update.statistics)]
        )

    async def stream_candles(
        self, symbol: str, interval_s: Literal[1, 60, 3600] = 60
    ) -> Stream[values.Candle]:
        """The recent candles, and then each change. One replaces any with the same time."""
        scale = self._scales[symbol]
        channels = {seconds: channel for channel, seconds in CANDLE_CHANNELS.items()}
        if interval_s not in channels:
            raise ValueError(f"interval_s must be one of {', '.join(map(str, channels))}")
        return await self._stream(
            symbol,
            channels[interval_s],
            lambda update: [convert.candle(scale, candle) for candle in update.candles],
        )

    def _submit(
        self, symbol: str, side: Side, quantity: Number, price: Number | None, options: OrderOptions
    ) -> Pending[values.Outcome]:
        scale = self._scales[symbol]
        _refuse_floats(quantity, price)
        command = Submit(
            0,
            symbol,
            side,
            scale.quantity_units[quantity],
            None if price is None else scale.price_units[price],
            options.pop("tif", "gtc"),
            options.pop("client_id", ""),
            _terms(scale, options) if options else None,
        )
        return self._state.send(command, _outcome)

    async def _orders(self, request: requests.Request) -> list[values.Order]:
        parts = await self._session.ask(request)
        return [convert.order(self._scales, order) for part in parts for order in part.orders]

    async def _stream(
        self, symbol: str, channel: Channel, read: Callable[[Any], Iterable[Item]]
    ) -> Stream[Item]:
        stream = Stream(self._state.subscriptions, symbol, channel, read)
        await self._state.subscriptions.add(stream)
        return stream


def _refuse_floats(quantity: object, price: object) -> None:
    """Even one that happens to be exact, so that a bot does not fail only at some prices."""
    if type(quantity) is float or type(price) is float:
        code = "bad_price" if type(price) is float else "bad_quantity"
        raise InvalidOrder(code, 'a float is not exact: give a Decimal or a string, as "100.50"')


def _terms(scale: Scale, options: OrderOptions) -> Terms | None:
    fields: dict[str, Any] = dict(options)
    display, stop, expires = options.get("display"), options.get("stop"), options.get("expires")
    _refuse_floats(display, stop)
    if display is not None:
        fields["display"] = scale.quantity_units[display]
    if stop is not None:
        fields["stop"] = scale.price_units[stop]
    if isinstance(expires, datetime):
        fields["expires"] = to_microseconds(expires)
    terms = Terms(**fields)
    return None if terms == Terms() else terms


def _outcome(command: Command, reports: list[Any]) -> values.Outcome:
    waits = isinstance(command, Submit) and command.terms is not None and command.terms.stop
    return convert.outcome(reports[0], reports[1:], bool(waits))


def _cancellations(command: Command, reports: list[Any]) -> list[values.Cancelled]:
    return reports[1:]
