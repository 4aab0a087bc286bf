"""The table of endpoints, from which come both the routes and the OpenAPI document."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import IO, Any, Final, cast, get_args, get_origin, get_type_hints

from aiohttp import web
from msgspec import Raw, Struct, json

from gateway.edges.http.api import history, market, operator, shapes, trading
from gateway.edges.http.api.caller import Caller, login_of
from gateway.edges.http.api.naming import named
from gateway.edges.http.api.reading import check_upload, read_body, read_query
from gateway.edges.web.lines import FILES, LISTS, Line
from gateway.edges.web.long_answers import LongJson, send_file, send_json
from gateway.edges.web.responses import JsonResponse
from gateway.edges.web.sockets import socket_of


@dataclass
class Endpoint:
    """A handler takes the caller, and then its `query` or its `body` if it has either."""

    method: str
    path: str
    handler: Callable[..., Awaitable[Struct | LongJson[Any] | IO[bytes]]]
    body: type[Struct] | None = None
    public: bool = False
    upload: bool = False  # The handler reads a file from the request.
    download: str = ""  # The name of the file that it answers with, in place of JSON.
    brief: bool = False  # Its answer is never more than a page, so it waits in no line.

    @cached_property
    def query(self) -> Any:
        return get_type_hints(self.handler).get("query")

    @cached_property
    def answer(self) -> Any:
        kind = get_type_hints(self.handler)["return"]
        return get_args(kind)[0] if get_origin(kind) is LongJson else kind

    @cached_property
    def line(self) -> Line | None:
        if self.upload or self.download:
            return FILES
        return LISTS if self.method == "GET" and not self.brief else None

    @property
    def media_type(self) -> str:
        return "application/zip" if self.download.endswith(".zip") else "text/html"

    async def serve(self, request: web.BaseRequest, **path: str) -> web.StreamResponse:
        # Checked even where there is none: a `symbol` in the wrong place must not pass unseen.
        has_query = self.query or request.rel_url.raw_query_string
        query = read_query(request, self.query or shapes.Input) if has_query else None
        socket, login = socket_of(request), login_of(request, needs_account=not self.public)
        arguments = [query] if self.query else []
        if self.body:  # Before the login, which on an open venue would open an account.
            arguments = [await read_body(request, socket.gateway.settings.limits.login_timeout_s)]
        elif self.upload:
            check_upload(request)
        caller = Caller(request, await socket.client(login))
        caller.path = path
        if self.line is None and self.public and not caller.client.account:
            key, encode = (
                (self.path, request.rel_url.raw_query_string),
                partial(self._json, caller, arguments),
            )
            return JsonResponse(await socket.sockets.sharing.answer(key, encode))
        if self.line is None:
            return JsonResponse(await self._json(caller, arguments))
        make = partial(self.handler, caller, *arguments)
        return await socket.in_line(self.line, caller.client, make, partial(self._send, request))

    async def _json(self, caller: Caller, arguments: list[Any]) -> Raw:
        return Raw(json.encode(named(cast(Struct, await self.handler(caller, *arguments)))))

    async def _send(self, request: web.BaseRequest, answer: Any) -> web.StreamResponse:
        if not self.download:
            return await send_json(request, named(answer) if isinstance(answer, Struct) else answer)
        disposition = f'attachment; filename="{self.download}"'
        headers = {"Content-Type": self.media_type, "Content-Disposition": disposition}
        return await send_file(request, headers, answer)


ENDPOINTS: Final = (
    Endpoint("POST", "/orders", trading.submit, shapes.NewOrder),
    Endpoint("POST", "/orders/oco", trading.submit_oco, shapes.NewOco),
    Endpoint("GET", "/orders", trading.open_orders),
    Endpoint("DELETE", "/orders", trading.cancel_all),
    Endpoint("GET", "/orders/history", history.past_orders),
    Endpoint("GET", "/orders/{id}", trading.one_order, brief=True),
    Endpoint("PATCH", "/orders/{id}", trading.modify, shapes.OrderChange),
    Endpoint("DELETE", "/orders/{id}/cancel", trading.cancel),
    Endpoint("GET", "/fills", history.fills),
    Endpoint("GET", "/account", trading.account, brief=True),
    Endpoint("GET", "/orderbook", market.order_book, public=True, brief=True),
    Endpoint("GET", "/trades", history.trades, public=True),
    Endpoint("GET", "/statistics", market.statistics, public=True, brief=True),
    Endpoint("GET", "/candles", history.candles, public=True),
    Endpoint("GET", "/ticker", history.ticker, public=True),
    Endpoint("GET", "/instruments", market.instruments, public=True),
    Endpoint("GET", "/leaderboard", market.leaderboard, public=True),
    Endpoint("GET", "/rounds", operator.rounds, public=True),
    Endpoint("GET", "/report", operator.report, download="report.html"),
    Endpoint("POST", "/admin/enrolments", operator.enrol, upload=True),
    Endpoint("GET", "/admin/accounts", operator.accounts),
    Endpoint("PATCH", "/admin/accounts/{account}", operator.change_account, operator.AccountChange),
    Endpoint("POST", "/admin/accounts/{account}/token", operator.rotate_token),
    Endpoint("POST", "/admin/phase", operator.change_phase, operator.PhaseChange),
    Endpoint("PUT", "/admin/mark", operator.set_mark, operator.NewMark),
    Endpoint("PUT", "/admin/clock", operator.set_round_clock, operator.RoundClock),
    Endpoint("POST", "/admin/rounds", operator.new_round),
    Endpoint("PUT", "/admin/leaderboard", operator.show_leaderboard, operator.Visibility),
    Endpoint("GET", "/admin/results", operator.results, download="results.zip"),
)
