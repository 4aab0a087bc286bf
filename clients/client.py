"""The async SDK."""

from collections.abc import AsyncIterator, Generator, Sequence
from typing import Any, Self, Unpack

from clients import values
from clients.admin import Admin
from clients.connection import convert
from clients.connection.deadlines import checked_deadline
from clients.connection.dialer import DEFAULT_ADDRESS, Dialer, Trust, over_tcp
from clients.connection.pending import Pending, Read, Result, cancellations, oco_outcome, outcome
from clients.connection.state import ClientState
from clients.errors import InvalidOrder
from clients.formats.numbers import Number
from clients.history import HistoryQueries
from clients.options import AboutOrder, OrderName, OrderOptions, order_name, wire_options
from clients.position import Position
from protocol import requests
from protocol.commands import Cancel, CancelAll, Command, Modify, Submit
from protocol.options import new_oco, new_order
from protocol.requests import Login, Mode
from protocol.values import VERSION, Side


def connect(
    address: str | Sequence[str] = DEFAULT_ADDRESS,
    *,
    account: str = "",
    token: str = "",
    mode: Mode | None = None,
    cancel_on_disconnect: bool = False,
    tls: Trust = False,
    reconnect_s: float | None = None,
    deadline_s: float | None = None,
) -> "Client":
    """A client to use with `async with`, or to await.

    With an account or a token the mode is `trade`, which takes over the account's one trading
    connection. `watch` and `visit` leave that alone. A lost connection is made again for
    `reconnect_s` seconds, or for ever. An order or a modify that is still unsent after
    `deadline_s` seconds is dropped.
    """
    mode = mode or ("trade" if account or token else "visit")
    login = Login(VERSION, mode, account, token, cancel_on_disconnect)
    return Client(ClientState(Dialer(address, over_tcp(tls)), login, reconnect_s), deadline_s)


class Client(HistoryQueries):
    """Made by `connect`. Commands and queries reach the venue in the order they were called."""

    def __init__(self, state: ClientState, deadline_s: float | None = None) -> None:
        super().__init__(state)
        self.admin = Admin(state)
        self._deadline_s = None if deadline_s is None else checked_deadline(deadline_s)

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
        return {
            symbol: convert.instrument(scale, self.currency)
            for symbol, scale in self._scales.items()
        }

    def now(self) -> int:
        """The venue's time, in microseconds since 1970. It sends nothing."""
        return self._session.clock.now()

    # Commands.

    def buy(
        self,
        symbol: str,
        quantity: Number | None = None,
        price: Number | None = None,
        *,
        deadline_s: float | None = None,
        **options: Unpack[OrderOptions],
    ) -> Pending[values.Outcome]:
        """With no price it is a market order. Give a quantity, or else an amount to `spend`."""
        return self._send(self._order(symbol, "buy", quantity, price, options), outcome, deadline_s)

    def sell(
        self,
        symbol: str,
        quantity: Number | None = None,
        price: Number | None = None,
        *,
        deadline_s: float | None = None,
        **options: Unpack[OrderOptions],
    ) -> Pending[values.Outcome]:
        return self._send(
            self._order(symbol, "sell", quantity, price, options), outcome, deadline_s
        )

    def submit(
        self,
        symbol: str,
        side: Side,
        quantity: Number | None = None,
        price: Number | None = None,
        *,
        deadline_s: float | None = None,
        **options: Unpack[OrderOptions],
    ) -> Pending[values.Outcome]:
        return self._send(self._order(symbol, side, quantity, price, options), outcome, deadline_s)

    def oco(
        self,
        symbol: str,
        side: Side,
        quantity: Number,
        price: Number,
        *,
        stop_limit: Number | None = None,
        stop_client_id: str = "",
        deadline_s: float | None = None,
        **options: Unpack[OrderOptions],
    ) -> Pending[values.OcoOutcome]:
        """A limit order at `price`, and a stop given by `stop` or `trail`. Each cancels the other.

        The stop becomes a market order when it fires, or a limit order at `stop_limit`.
        """
        order = self._order(symbol, side, quantity, price, options)
        if order.price is None:
            raise InvalidOrder("bad_terms", "an OCO needs the price of its limit order")
        prices = self._scales[symbol].price_units
        limit = None if stop_limit is None else prices.count(stop_limit, "stop_limit")
        command = new_oco(order, limit, stop_client_id)
        return self._send(command, oco_outcome, deadline_s)

    def modify(
        self,
        symbol: str | AboutOrder,
        order: OrderName | None = None,
        quantity: Number | None = None,
        price: Number | None = None,
        *,
        deadline_s: float | None = None,
    ) -> Pending[values.Outcome]:
        """Give an order a new open quantity, a new price or both.

        An outcome, an order or a report names its own symbol: `modify(outcome, price="9.50")`.
        """
        if isinstance(symbol, str) == (order is None):
            raise TypeError("give a symbol and an order, or an outcome and keyword arguments")
        scale = self._scales[symbol if isinstance(symbol, str) else symbol.symbol]
        command = Modify(
            0,
            order_name(symbol if order is None else order),
            None if quantity is None else scale.quantity_units.count(quantity),
            None if price is None else scale.price_units.count(price),
            scale.instrument.symbol,
        )
        return self._send(command, outcome, deadline_s)

    def cancel(
        self, order: OrderName, *, deadline_s: float | None = None
    ) -> Pending[values.Outcome]:
        return self._state.send(Cancel(0, order_name(order)), outcome, deadline_s)

    def cancel_all(
        self,
        symbol: str | None = None,
        side: Side | None = None,
        *,
        deadline_s: float | None = None,
    ) -> Pending[list[values.Cancelled]]:
        return self._state.send(CancelAll(0, symbol, side), cancellations, deadline_s)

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

    async def open_orders(self, symbol: str | None = None) -> list[values.Order]:
        parts = await self._session.ask(requests.GetOpenOrders(0, symbol))
        return [convert.order(self._scales, order) for part in parts for order in part.orders]

    async def balance(self) -> values.Balance:
        (reply,) = await self._session.ask(requests.GetBalance(0))
        return convert.balance(reply.balances[0])

    async def position(self, symbol: str) -> Position:
        """The account's position in an instrument, which from then on follows its fills."""
        if self._session.mode == "visit":
            raise ValueError("a live position needs an account, and the mode trade or watch")
        positions = self._state.positions
        position = positions.setdefault(symbol, Position(self._session, self._scales, symbol))
        await position.refresh()
        return position

    def _order(
        self,
        symbol: str,
        side: Side,
        quantity: Number | None,
        price: Number | None,
        options: OrderOptions,
    ) -> Submit:
        scale = self._scales[symbol]
        if quantity is None and options.get("spend") is None:
            raise InvalidOrder("bad_quantity", "give a quantity, or an amount to spend")
        size = 0 if quantity is None else scale.quantity_units.count(quantity)
        limit = None if price is None else scale.price_units.count(price)
        if not options:
            return Submit(0, symbol, side, size, limit)
        if len(options) == 1 and type(client_id := options.get("client_id")) is str:
            return Submit(0, symbol, side, size, limit, "gtc", client_id)  # The commonest option.
        return new_order(symbol, side, size, limit, wire_options(scale, options, self.now))

    def _send(
        self, command: Command, read: Read[Result], deadline_s: float | None
    ) -> Pending[Result]:
        """An order or a modify, for which the deadline of `connect` holds."""
        sent = Pending(command, _session=self._session, _scales=self._scales, _read=read)
        self._session.send(sent, self._deadline_s if deadline_s is None else deadline_s)
        return sent
