"""The table of endpoints, from which come both the routes and the OpenAPI document."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Final, get_type_hints

from aiohttp import web
from msgspec import Struct

from gateway.edges.http import history, market, shapes, trading
from gateway.edges.http.caller import caller_of
from gateway.edges.http.errors import json_response
from gateway.edges.http.naming import named
from gateway.edges.http.reading import read_body, read_query


@dataclass
class Endpoint:
    """A handler takes the caller, and then its `query` or its `body` if it has either."""

    method: str
    path: str
    handler: Callable[..., Awaitable[Struct]]
    body: type[Struct] | None = None
    public: bool = False

    @cached_property
    def query(self) -> Any:
        return get_type_hints(self.handler).get("query")

    @cached_property
    def answer(self) -> Any:
        return get_type_hints(self.handler)["return"]

    async def serve(self, request: web.Request) -> web.Response:
        # Checked even where there is none: a `symbol` in the wrong place must not pass unseen.
        has_query = self.query or request.rel_url.raw_query_string
        query = read_query(request, self.query or shapes.Input) if has_query else None
        caller = await caller_of(request, needs_account=not self.public)
        arguments = [query] if self.query else []
        if self.body:
            arguments = [await read_body(request, caller.gateway.config.limits.login_timeout_s)]
        return json_response(named(await self.handler(caller, *arguments)))


ENDPOINTS: Final = (
    Endpoint("POST", "/orders", trading.submit, shapes.NewOrder),
    Endpoint("POST", "/orders/oco", trading.submit_oco, shapes.NewOco),
    Endpoint("GET", "/orders", trading.open_orders),
    Endpoint("DELETE", "/orders", trading.cancel_all),
    Endpoint("GET", "/orders/history", history.past_orders),
    Endpoint("GET", "/orders/{id}", trading.one_order),
    Endpoint("PATCH", "/orders/{id}", trading.modify, shapes.OrderChange),
    Endpoint("DELETE", "/orders/{id}/cancel", trading.cancel),
    Endpoint("GET", "/fills", history.fills),
    Endpoint("GET", "/account", trading.account),
    Endpoint("GET", "/orderbook", market.order_book, public=True),
    Endpoint("GET", "/trades", history.trades, public=True),
    Endpoint("GET", "/statistics", market.statistics, public=True),
    Endpoint("GET", "/candles", history.candles, public=True),
    Endpoint("GET", "/ticker", history.ticker, public=True),
    Endpoint("GET", "/instruments", market.instruments, public=True),
    Endpoint("GET", "/leaderboard", market.leaderboard, public=True),
)
